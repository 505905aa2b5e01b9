"""Time courses: subjects with fixed predictors, each seen at some of a few shared visits."""
