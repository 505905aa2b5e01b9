# A small study to start from, with every key.
replicates: 3
first_seed: 1   # The replicates have the seeds 1, 2 and 3, and every method sees the same data.

# A scenario takes the options of `verge simulate`, with underscores. -n, -p and -k are subjects, predictors and
# covariates. It may also have its own replicates, methods and mcmc.
scenarios:
  small: {design: authors, subjects: 150, predictors: 18, test_subjects: 200}

# `default` and `paper` are the presets. Each takes the endings _no_graph, _no_selection (every predictor is included)
# and _no_group (repeated rows count as independent). `lasso` is that of `verge cv`. `pliable_lasso` and
# `thresholded_splines` need a Gaussian response, and docs/evidence.md describes them.
methods: [default, paper, lasso, pliable_lasso]
mcmc: {chains: 2, draws: 200}
output: ../../runs/quick-study   # Studies with one output share their fits.

# custom_methods:                # Further names for `methods`: model, priors and mcmc as in a fit's config, and use_group.
#   sparse: {priors: {a: -4}}
# prediction_draws: 100          # The draws that predictions average over.
# fdr_level: 0.1                 # For the table `fdr`, and for "MCC at FDR", which selects modifiers as the authors did.
# tables: [predictors, prediction]
# cluster: {time: "60"}          # For --slurm, as for `verge submit`. A job that finishes no fit in its time fails.
