# The default beside the methods that also let effects vary, on two designs other than the article's.
scenarios:
  varying_normal: {design: varying}
  null_outliers: {design: "null", noise_kind: outliers}
methods: [default, thresholded_splines, pliable_lasso]
tables: [predictors, covariates, prediction, time]
replicates: 10
first_seed: 3000   # seeds from 3000 up are kept out of all tuning
mcmc: {chains: 1, draws: 400}
output: ../../runs/rivals
