# The default preset on every design: false selections, the cost of a misleading graph, and the realised FDR.
scenarios:
  authors: {design: authors, test_subjects: 1000}
  article: {design: article}
  no_signal: {design: no_signal, replicates: 100}
  scattered: {design: scattered, methods: [default, default_no_graph]}
  constant: {design: constant}
  direct: {design: direct}
  categorical: {design: categorical}
  interaction: {design: interaction}
methods: [default]
tables: [predictors, covariates, prediction, differences, fdr]
replicates: 25
first_seed: 2000   # seeds from 2000 up are kept out of all tuning
mcmc: {chains: 2, draws: 300}
output: ../../runs/studies   # shared with the other studies here, so that no fit is made twice
