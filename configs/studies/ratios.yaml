# Hazard ratios and ordered outcomes, with three true predictors or none. docs/evidence.md has the results.
scenarios:
  cox: {design: varying, subjects: 400, family: cox}
  ordinal: {design: varying, subjects: 400, family: ordinal}
  ordinal-strong: {design: varying, subjects: 400, family: ordinal, strength: 1.7}
  cox-null: {design: "null", subjects: 400, family: cox}
  ordinal-null: {design: "null", subjects: 400, family: ordinal}
methods: [default]
tables: [predictors, covariates, prediction, time]
replicates: 20
first_seed: 3000   # seeds from 3000 up are kept out of all tuning
mcmc: {chains: 1, draws: 250}
output: ../../runs/ratios
