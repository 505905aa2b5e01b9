# Written by verge: this run's config with every choice made. `verge fit` runs it as it is.
data:
  match: auto
  response:
    file: ../../../tables/subjects.csv
    column: y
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
  adjust:
    columns: [dose]
    categorical: []
    numeric: []
  missing: error
model:
  preset: default
  family: gaussian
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
    rate: 0.00724243552173913
  amplitude_precision:
    shape: 0.5
    rate: 0.036212177608695655
  jitter_precision:
    shape: 1.0
    rate: 0.00036212177608695655
  noise_variance:
    shape: 1.0
    scale: 0.036212177608695655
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
