# No signal in 200 rows: independent ones, and 50 subjects at 4 visits fitted with and without data.group.
scenarios:
  no_signal: {design: no_signal, replicates: 100}
  no_signal_repeated: {design: no_signal, subjects: 50, visits: 4, replicates: 50, methods: [default, default_no_group]}
methods: [default]
tables: [predictors]
first_seed: 2000   # seeds from 2000 up are kept out of all tuning
mcmc: {chains: 2, draws: 300}
output: ../../runs/studies   # shared with the other studies here, so that no fit is made twice
