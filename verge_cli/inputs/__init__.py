"""Files to one aligned, scaled data set, and the constants that scaled it."""
