"""Models of the noise, and of the effects that the rows of one subject share."""
