# Both presets with more covariates, and with fewer subjects.
scenarios:
  six_covariates: {covariates: 6}
  hundred_subjects: {subjects: 100}
methods: [classic, paper]
tables: [predictors, covariates, prediction, differences]
replicates: 25
first_seed: 2000   # seeds from 2000 up are kept out of all tuning
mcmc: {chains: 2, draws: 300}
output: ../../runs/studies   # shared with the other studies here, so that no fit is made twice
