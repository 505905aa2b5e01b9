"""Findings: the smallest groups of predictors that surely matter, with the background of small effects counted."""
