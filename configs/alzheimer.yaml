# Which of 124 cerebrospinal-fluid proteins go with amyloid beta 42, and do age, sex or APOE genotype change how?
data:
  id: subject
  response: {file: ../data/alzheimer/subjects.csv, column: ab42}
  predictors: ../data/alzheimer/proteins.csv
  covariates: {file: ../data/alzheimer/subjects.csv, columns: [age, sex, apoe]}
mcmc:
  seed: 1
output: ../runs/alzheimer
