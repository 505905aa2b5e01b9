# The article's case study: body mass index on 69 gut genera. data/README.md says where to get the three files.
data:
  match: position                     # the files share no IDs
  response: {file: ../data/combo/Y.csv, column: x}
  predictors: ../data/combo/X.csv     # already log ratios
  covariates: {file: ../data/combo/Z.csv, columns: [sex, tfat, aofib]}
model:
  preset: paper
priors:
  a: -1.5141277326297755              # log 0.22
  nu0: 0.1
mcmc:
  seed: 1
output: ../runs/combo
