# Which of 44 transcription factors go with the expression of 271 yeast genes, and when in the cell cycle?
# These files hold a part of the data: every second gene and time, and the factors from GAL4 to PUT3.
data:
  response: {file: ../data/yeast/expression-part.csv, column: expression}
  predictors: ../data/yeast/binding-part.csv
  covariates: [minutes]
  group: gene
mcmc:
  seed: 1
output: ../runs/yeast
