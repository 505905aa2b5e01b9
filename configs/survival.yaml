# Right-censored survival times, simulated: 300 subjects, 18 predictors of which x1 to x6 matter, 3 covariates.
data:
  id: id
  response:
    file: ../data/simulated/survival/subjects.csv
    column: time
    event: event   # 1 if the time was observed, 0 if it was censored
  predictors: ../data/simulated/survival/predictors.csv
  covariates: {file: ../data/simulated/survival/subjects.csv, columns: [z1, z2, z3]}
model:
  family: survival
mcmc:
  seed: 1
output: ../runs/survival
