"""The likelihood of longitudinal data in which subjects keep their predictors and share a few visits."""
