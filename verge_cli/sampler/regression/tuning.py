"""The sampler's tuning constants. They change how fast it mixes, and never the posterior.

Where no other reason is given, a value was chosen on the real data sets of docs/evidence.md.
"""

# A step adds, deletes and changes so many terms for each that the model had in warm-up, and for SPARE_TERMS more. Its
# draw is then worth the fixed cost of a step. The first two must be equal, since each undoes the other.
MOVES_PER_TERM, SPARE_TERMS = (3.6, 3.6, 1.5), 3
# For each term and variable it makes so many attempts to refine the term's values. Most end at once, with nothing to
# offer. A term gets its attempts in proportion to its guessed probability, but at least this share of them.
REFINEMENTS, LEAST_ATTENTION = 3.0, 0.1
# It offers so many variances to the joint and to the linear background, which are often the slowest parameters. One
# that warm-up never used gets UNUSED_SHARE of them. It also moves all the weights WEIGHTS_MOVES times.
BACKGROUND_MOVES, UNUSED_SHARE, WEIGHTS_MOVES = (6, 20), 0.1, 5
# The first stage allows for an error of twice this share in the approximation's curvature.
LENIENCY = 0.05
# Where there may be outliers, this share of the additions and deletions are made again as bold moves, whose first
# stage limits the log ratio to ±1.
BOLD_SHARE, BOLD_LIMIT = 0.2, 1.0
# For each term it makes so many rounds of proposals for the noise, which then cost about a fifth of what the moves do.
# On few rows they cost next to nothing, so it adds up to SPARE_TERMS rounds that pass over NOISE_ROWS rows in all.
NOISE_ROUNDS_PER_TERM, NOISE_ROWS = 0.5, 1500
# The standard deviations of the steps in log(s²/τ²) that shift variance between the noise and the background.
SHARE_STEPS = (1.5, 0.5)
# That of a step in the log ratio of a jitter's variance to τ². It is about the distance between the two modes that the
# article's case study has, in one of which a jitter takes over the noise.
JITTER_SHARE_STEP = 8.0
# A subject's weights are offered from a t distribution with so many degrees of freedom. Where there may be outliers,
# each subject is also offered ROW_JUMPS times to fit or to ignore one of its rows.
SUBJECT_FREEDOM, ROW_JUMPS = 10, 4
# A missing value that the response depends on competes with so many offers. Half of the time they stay near it, since
# the response can pin a value down to a small part of its range.
OFFERS, OFFER_REACHES = 4, (1.0, 0.2)

# A predictor is offered as if its probability were this many times warm-up's guess, up to 1. Offering it too seldom
# costs much more than offering it too often.
EAGERNESS = 2.0
# This share of the additions is spread evenly over the predictors, so that none depends on what warm-up saw.
EXPLORATION = 0.15
# A predictor can be swapped for any of so many that are most correlated with it. This share of the changes tries that.
PARTNERS, SWAP_SHARE = 8, 0.58
# The probability of offering a modifier is a weighted mean of warm-up's guess and of its prior, which has this weight.
# It is at most MOST_MODIFYING. So a modifier that warm-up always saw, or never, is still switched at times.
PRIOR_SHARE, MOST_MODIFYING = 0.2, 0.9
# A term's fresh amplitude and θ are from the prior in this share of the proposals, which bounds the importance ratio.
# In the rest their logarithms have this standard deviation, which is about that of the posterior of a weak effect.
FROM_PRIOR, VALUES_SD = 0.2, 0.9
# A log θ of which nothing is known is offered about a centre this far below 0, with a spread that is this much wider.
# A term's own values are trusted once they have the weight FEW_STEPS, which is that of two of the last warm-up steps.
WIDER, FEW_STEPS = 1.3, 0.05
# A walk's steps in the logarithms of the values have standard deviations in this range, as their posteriors do.
WALK_STEPS = (0.33, 1.5)
# A slope of the noise's spread is offered about eight times as often as its guessed odds, and at least this often. The
# guess takes no residual to be larger than LARGEST_RESIDUAL times τ, so that an outlier cannot mislead it.
SLOPE_BOLDNESS, LEAST_SLOPE_ATTEMPT, LARGEST_RESIDUAL = 20.0, 0.05, 3.0

# The steps of warm-up, unless the config gives their number.
WARMUP = 100
# For the first so much of warm-up, the amplitudes' scale and the prior odds of inclusion are GENEROSITY times as large,
# the latter until the prior expects GENEROUS_SIZE predictors. Effects that mask each other are hard to add one at a
# time, and needless ones are easy to drop. These were chosen on the article's design with 100 subjects.
GENEROUS_SHARE, GENEROSITY, GENEROUS_SIZE = 0.35, 5.0, 20
# That scale is then at least this share of v. A prior that is far too narrow for the response's units would otherwise
# never offer an amplitude with which a real effect shows, and the chains would agree on finding nothing.
LEAST_GENEROUS_SCALE = 0.2
# Until its last refit, warm-up accepts any move that passes the first stage and gains so much log-likelihood. Far from
# the posterior, the move back is so unlikely that the exact ratio would refuse nearly every step towards it.
SURE_GAIN = 30.0
# To guess which terms are likely, it screens so many of a numeric covariate's polynomials, at this θ and at these
# multiples of the amplitude's prior scale. They span the effects from the barely visible to the obvious.
SCREENED_FUNCTIONS, SCREENED_THETA, SCREENED_AMPLITUDES = 5, 2.0, (0.03, 0.2, 1.5, 12.0)
# Warm-up refits the Gaussian approximation after these shares of its steps, each time to the draws since the last.
REFITS = (0.02, 0.07, 0.2, 0.45, 0.9)
# After warm-up a chain learns from one step in so many. It revises its proposals at every power of 2 from this draw on.
LEARNING_INTERVAL, FIRST_REVISION = 6, 128
# Warm-up sets the size of the move on all the weights so that this share is accepted, as suits a Langevin step.
WEIGHTS_ACCEPTANCE = 0.57
# A row's precision in the approximation is at least this share of the mean, as far in a tail the curvature is near 0.
LEAST_PRECISION = 0.02
# An observed value keeps this share of the precision that is usual for its noise, so that a term can reach an outlier.
OUTLIER_PRECISION = 0.5

# A kernel's factor grows until the expected error in the log-likelihood is below this, by the bound in docs/model.md.
KERNEL_ERROR = 0.02
# A chain remembers at most so many whitened columns, and at most so many bytes of them, unless its model needs more.
REMEMBERED_COLUMNS, REMEMBERED_BYTES = 4000, 240_000_000
