data:
  response:
    file: ../../tables/subjects.csv
    column: case
  predictors: ../../tables/predictors.csv
  covariates:
  - age
  - site
  accept:
  - repeats
model:
  family: binary
  link: logit
mcmc:
  chains: 1
  seed: 1
  warmup: 40
  draws: 30
output: run
