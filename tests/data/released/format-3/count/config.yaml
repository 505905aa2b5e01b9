data:
  response:
    file: ../../tables/subjects.csv
    column: reads
  predictors: ../../tables/predictors.csv
  covariates:
  - age
  - site
  offset: depth
  accept:
  - repeats
model:
  family: count
mcmc:
  chains: 1
  seed: 1
  warmup: 40
  draws: 30
output: run
