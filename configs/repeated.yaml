# Repeated measures, simulated: 75 subjects at 4 visits each, and 18 predictors of which x1 to x6 matter.
data:
  id: id
  group: subject   # adds a random intercept
  response: {file: ../data/simulated/repeated/subjects.csv, column: y}
  predictors: ../data/simulated/repeated/predictors.csv
  covariates:
    file: ../data/simulated/repeated/subjects.csv
    columns: [z1, z2, z3]   # z1 is the time of the visit, so effects can change over it
mcmc:
  seed: 1
output: ../runs/repeated
