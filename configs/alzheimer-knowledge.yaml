# Every kind of prior knowledge. The choices show the keys; they are not findings.
data:
  id: subject
  response: {file: ../data/alzheimer/subjects.csv, column: ab42}
  predictors: ../data/alzheimer/proteins.csv
  covariates: {file: ../data/alzheimer/subjects.csv, columns: [age, apoe]}
  adjust: {file: ../data/alzheimer/subjects.csv, columns: [sex]}   # a plain linear effect
model:
  always_include: [Apolipoprotein_E]
  modifiers:                        # the only covariates that these effects may vary with
    Cystatin_C: [age]
    Cortisol: []                    # a constant effect
  known_edges: alzheimer-edges.csv  # pairs from one protein family; the graph is still learned
priors:
  pair_probabilities:
    Apolipoprotein_E: {apoe: 0.8}
  known_edge_probability: 0.5
mcmc:
  seed: 1
output: ../runs/alzheimer-knowledge
