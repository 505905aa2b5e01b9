# Which of 106 transcription factors go with the expression of 542 yeast genes, and when in the cell cycle?
data:
  # Every second time, from 7 to 119 minutes. All the times, in expression.csv, are slow to converge.
  response: {file: ../data/yeast/expression-part.csv, column: expression}
  predictors: ../data/yeast/binding.csv
  covariates: [minutes]
  group: gene
model:
  # Effects that may also curve with the binding take several times as long: see docs/yeast.md.
  curves: false
mcmc:
  seed: 1
  chains: 2
output: ../runs/yeast
