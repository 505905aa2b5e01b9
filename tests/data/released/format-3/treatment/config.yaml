data:
  response:
    file: ../../tables/subjects.csv
    column: y
  predictors: ../../tables/predictors.csv
  covariates:
  - age
  - site
  treatment: dose
  accept:
  - repeats
model: {}
mcmc:
  chains: 1
  seed: 1
  warmup: 40
  draws: 30
output: run
