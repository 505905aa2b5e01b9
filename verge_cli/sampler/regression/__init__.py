"""The sampler of the regression: which predictors and covariates matter, and the variances."""
