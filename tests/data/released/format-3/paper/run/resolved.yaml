# Written by verge: this run's config with every choice made. `verge fit` runs it as it is.
data:
  match: auto
  response:
    file: ../../../tables/subjects.csv
    column: y
  predictors:
    file: ../../../tables/predictors.csv
    exclude: []
    keep: []
    repeated_names: error
    lineage_ranks: []
    transform: none
    min_total: 0.0
    min_abundance: 0.0
    min_prevalence: 0.0
  covariates:
    columns: [age, site]
    categorical: []
    numeric: []
    reference: {}
  missing: error
  accept: [repeats]
model:
  preset: paper
  family: gaussian
  kernel: squared_exponential
  baseline: none
  graph: learn
  select_predictors: true
  always_include: []
  modifiers: {}
  noise: normal
  curves: false
  background: false
  subject_curves: false
  sparsity: fixed
priors:
  a: -2.3025850929940455
  b: 0.5
  covariate_probability: 0.5
  pair_probabilities: {}
  edge_probability: 0.5
  nu0: 0.05
  nu1: 5.0
  graph_lambda: 1.0
  constant_precision:
    shape: 1.0
    rate: 1.0
  amplitude_precision:
    shape: 1.0
    rate: 1.0
  jitter_precision:
    shape: 1.0
    rate: 0.01
  noise_variance:
    shape: 1.0
    scale: 1.0
mcmc:
  chains: 1
  seed: 1
  warmup: 40
  draws: 30
  max_minutes: 60.0
  checkpoint_seconds: 60.0
  likelihood: auto
cluster:
  time: '60'
  options: {}
output: .
