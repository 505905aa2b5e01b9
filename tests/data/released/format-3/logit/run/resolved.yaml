# Written by verge: this run's config with every choice made. `verge fit` runs it as it is.
data:
  match: auto
  response:
    file: ../../../tables/subjects.csv
    column: case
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
  preset: default
  family: binary
  link: logit
  kernel: squared_exponential
  baseline: varying
  graph: learn
  select_predictors: true
  always_include: []
  modifiers: {}
  noise: normal
  curves: true
  background: true
  subject_curves: true
  sparsity: learn
priors:
  a: -2.8134107167600364
  b: 0.5
  covariate_probability: 0.15
  pair_probabilities: {}
  edge_probability: 0.5
  constant_precision:
    shape: 1.0
    rate: 0.06579736267392906
  amplitude_precision:
    shape: 1.0
    rate: 0.26318945069571625
  background_limit: 0.139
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
