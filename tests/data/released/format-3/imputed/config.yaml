data:
  response:
    file: ../../tables/subjects.csv
    column: y
  predictors: ../../tables/incomplete.csv
  covariates:
  - age
  - site
  missing: impute
  accept:
  - repeats
model: {}
mcmc:
  chains: 1
  seed: 1
  warmup: 40
  draws: 30
output: run
