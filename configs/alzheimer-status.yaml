# A yes/no response: which proteins go with cognitive impairment?
data:
  id: subject
  response: {file: ../data/alzheimer/subjects.csv, column: status, positive: Impaired}
  predictors: ../data/alzheimer/proteins.csv
  covariates: {file: ../data/alzheimer/subjects.csv, columns: [age, sex, apoe]}
model:
  family: binary
mcmc:
  seed: 1
output: ../runs/alzheimer-status
