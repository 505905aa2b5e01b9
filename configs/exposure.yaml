# How much lower is amyloid beta 42 with one or two APOE e4 alleles, and does that differ by age or sex?
data:
  id: subject
  response: {file: ../data/alzheimer/subjects.csv, column: ab42}
  treatment: {column: e4_alleles, dose: false}
  covariates: [age, sex]
mcmc:
  seed: 1
output: ../runs/exposure
