# The default beside the methods that also let effects vary, on the article's design and on two others.
scenarios:
  authors: {design: authors, test_subjects: 1000}
  varying_normal: {design: varying, replicates: 10}
  null_outliers: {design: "null", noise_kind: outliers, replicates: 10}
methods: [default, thresholded_splines, pliable_lasso]
tables: [predictors, covariates, prediction, time]
replicates: 25
first_seed: 3000   # seeds from 3000 up are kept out of all tuning
mcmc: {chains: 1, draws: 400}
output: ../../runs/rivals
