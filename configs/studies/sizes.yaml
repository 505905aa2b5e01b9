# The article's design with more covariates, and with fewer subjects.
scenarios:
  six_covariates: {covariates: 6}
  hundred_subjects: {subjects: 100}
methods: [default, paper]
tables: [predictors, covariates, prediction]
replicates: 25
first_seed: 3000   # not 2000, as warm-up is tuned on two of those data sets with 100 subjects
mcmc: {chains: 2, draws: 300}
output: ../../runs/studies   # shared with the other studies here, so that no fit is made twice
