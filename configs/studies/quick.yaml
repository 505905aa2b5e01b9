# A small study to start from. docs/commands.md lists the keys.
replicates: 3
first_seed: 1
scenarios:
  small: {design: authors, subjects: 150, predictors: 18, test_subjects: 200}
methods: [default, paper, lasso, pliable_lasso]
mcmc: {chains: 2, draws: 200}
output: ../../runs/quick-study
