"""Fitting many responses on the same predictors: each is a run of its own, in a folder of its own."""
