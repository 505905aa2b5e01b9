"""The results of many responses that were fitted on the same predictors."""
