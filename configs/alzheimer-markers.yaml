# Which of 124 cerebrospinal-fluid proteins go with amyloid beta 42, with tau and with phosphorylated tau?
# The findings have one false discovery rate over all three.
data:
  id: subject
  response: {file: ../data/alzheimer/subjects.csv, columns: [ab42, tau, p_tau]}
  predictors: ../data/alzheimer/proteins.csv
  covariates: {file: ../data/alzheimer/subjects.csv, columns: [age, sex, apoe]}
mcmc:
  seed: 1
output: ../runs/alzheimer-markers
