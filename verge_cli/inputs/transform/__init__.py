"""Step 5: the predictors are filtered, transformed and scaled, and the other variables coded."""
