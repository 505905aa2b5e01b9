# Microbiome counts: which gut taxa go with age, and does that differ between regions?
data:
  response: {file: ../data/atlas/subjects.csv, column: age}
  predictors:
    file: ../data/atlas/taxa.csv
    transform: clr          # counts say only how taxa compare within a sample
    min_prevalence: 0.2     # leave out taxa seen in under a fifth of the people
  covariates: {file: ../data/atlas/subjects.csv, columns: [region]}
mcmc:
  seed: 1
output: ../runs/atlas
