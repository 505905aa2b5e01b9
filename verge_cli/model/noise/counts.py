"""The priors of a count's dispersion and outliers. The count family has their likelihood.

The square root of the dispersion has a standard exponential prior, which leans towards the Poisson.
"""

# The outliers' share is 0 with probability a half, and else uniform up to this.
LARGEST_RATE = 0.1
# What the outliers' dispersion has over the other rows' is uniform in its logarithm between these two.
EXCESS_RANGE = (0.5, 50.0)
