"""The sampler's tuning constants. They change how fast it mixes, and never the posterior."""

# How often a move adds a term, deletes one, changes one, changes the variance of the joint or of the linear background,
# and moves all the weights. The first two must be equal, since each undoes the other.
MOVE_SHARES = (0.3, 0.3, 0.25, 0.03, 0.06, 0.06)
# A predictor can be swapped for any of so many that are most correlated with it.
PARTNERS = 8
# A step makes so many proposals for each term that the model had in warm-up, and for SPARE_TERMS more. Its draw is
# then worth the fixed cost of a step.
PROPOSALS_PER_TERM, SPARE_TERMS = 12, 6
# Warm-up sets the size of the move on all the weights so that this share is accepted, as suits a Langevin step.
WEIGHTS_ACCEPTANCE = 0.57
# This share of the additions is spread evenly over the predictors, so that none depends on what warm-up saw.
EXPLORATION = 0.15
# The steps of warm-up, unless the config gives their number.
WARMUP = 100
# Warm-up refits the Gaussian approximation after these shares of its steps, each time to the draws since the last.
REFITS = (0.02, 0.05, 0.1, 0.2, 0.35, 0.55, 0.9)
# For the first so much of warm-up, the prior log odds of inclusion are raised by GENEROSITY, until the prior
# expects GENEROUS_SIZE predictors. Effects that mask each other are hard to add one at a time, and needless ones are easy to drop.
GENEROUS_SHARE, GENEROSITY, GENEROUS_SIZE = 0.35, 1.5, 20
# A row's precision in the approximation is at least this share of the mean. Far in a tail the curvature can be negative.
LEAST_PRECISION = 0.02
# A kernel's factor grows until the expected error in the log-likelihood is below this, by the bound in docs/model.md.
KERNEL_ERROR = 0.02
# A chain remembers at most so many whitened columns, and at most so many bytes of them, unless its model needs more.
REMEMBERED_COLUMNS, REMEMBERED_BYTES = 2000, 240_000_000
# A missing value that the response depends on competes with so many fresh draws.
OFFERS = 4
