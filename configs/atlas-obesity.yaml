# A yes/no response made from three classes: obese against lean or overweight.
data:
  response: {file: ../data/atlas/subjects.csv, column: bmi, positive: obese}
  predictors: {file: ../data/atlas/taxa.csv, transform: clr, min_prevalence: 0.2}
  covariates: {file: ../data/atlas/subjects.csv, columns: [age, region]}
model:
  family: binary
mcmc:
  seed: 1
output: ../runs/atlas-obesity
