data:
  response:
    file: ../../tables/subjects.csv
    column: y
  predictors: ../../tables/predictors.csv
  covariates:
  - age
  - site
  group: subject
  accept:
  - repeats
model:
  kernel: matern32
mcmc:
  chains: 1
  seed: 1
  warmup: 40
  draws: 30
output: run
