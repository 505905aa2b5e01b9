# Written by verge: this run's config with every choice made. `verge fit` runs it as it is.
data:
  match: auto
  response:
    file: ../../../tables/subjects.csv
    column: time
    event: died
  predictors:
    file: ../../../tables/predictors.csv
    exclude: []
    transform: none
    min_abundance: 0.0
    min_prevalence: 0.0
  covariates:
    columns: [age, site]
    categorical: []
    numeric: []
  missing: error
model:
  preset: default
  family: survival
  kernel: squared_exponential
  baseline: varying
  graph: learn
  select_predictors: true
  always_include: []
  modifiers: {}
priors:
  a: -2.8134107167600364
  b: 0.5
  covariate_probability: 0.15
  pair_probabilities: {}
  edge_probability: 0.5
  nu0: 0.05
  nu1: 5.0
  graph_lambda: 1.0
  constant_precision:
    shape: 0.5
    rate: 0.002082478365304856
  amplitude_precision:
    shape: 0.5
    rate: 0.01041239182652428
  jitter_precision:
    shape: 1.0
    rate: 0.0001041239182652428
  noise_variance:
    shape: 1.0
    scale: 0.01041239182652428
mcmc:
  chains: 1
  seed: 1
  warmup: 40
  draws: 30
  max_minutes: 60.0
  checkpoint_seconds: 60.0
  likelihood: low_rank
cluster:
  time: '60'
  options: {}
output: .
