# Counts from rare to plentiful, with three true predictors or none, and the logit. docs/evidence.md has the results.
scenarios:
  mean-half: {design: varying, subjects: 400, family: count, mean_count: 0.5}
  mean-5: {design: varying, subjects: 400, family: count, mean_count: 5}
  mean-50: {design: varying, subjects: 400, family: count, mean_count: 50}
  mean-5000: {design: varying, subjects: 400, family: count, mean_count: 5000}
  null-half: {design: "null", subjects: 400, family: count, mean_count: 0.5}
  null-5000: {design: "null", subjects: 400, family: count, mean_count: 5000}
  logit: {design: varying, subjects: 400, family: binary, link: logit, strength: 1.7}
methods: [default, lasso]
tables: [predictors, covariates, prediction, time]
replicates: 20
first_seed: 3000   # seeds from 3000 up are kept out of all tuning
mcmc: {chains: 1, draws: 250}
output: ../../runs/counts
