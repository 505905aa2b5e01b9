# The article's comparison at n = 200, P = 60, K = 3, under both presets.
scenarios:
  authors: {design: authors, test_subjects: 1000}
methods: [default, default_no_graph, paper, paper_no_graph, paper_no_selection, thresholded_splines, pliable_lasso, lasso]
custom_methods:
  paper_no_selection:   # the built-in method with one shorter chain, as every step visits all 60 predictors
    model: {preset: paper, select_predictors: false, graph: none}
    mcmc: {chains: 1, warmup: 60, draws: 60}
tables: [predictors, covariates, edges, shapes, prediction, differences, time]
replicates: 25
first_seed: 2000   # seeds from 2000 up are kept out of all tuning
mcmc: {chains: 2, draws: 300}
output: ../../runs/studies   # shared with the other studies here, so that no fit is made twice
