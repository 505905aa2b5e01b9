data:
  response:
    file: ../../tables/subjects.csv
    column: time
    event: died
  predictors: ../../tables/predictors.csv
  covariates:
  - age
  - site
  accept:
  - repeats
model:
  family: survival
mcmc:
  chains: 1
  seed: 1
  warmup: 40
  draws: 30
output: run
