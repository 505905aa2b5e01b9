# Each kind of response at 600 rows. Short chains measure accuracy; the last four scenarios run until converged.
scenarios:
  binary: {family: binary, subjects: 600}
  rare_events: {family: binary, subjects: 600, event_rate: 0.1}
  survival: {family: survival, subjects: 600}
  repeated: {subjects: 200, visits: 3}
  binary_converged: {family: binary, subjects: 600, replicates: 1, methods: [converged]}
  rare_events_converged: {family: binary, subjects: 600, event_rate: 0.1, replicates: 1, methods: [converged]}
  survival_converged: {family: survival, subjects: 600, replicates: 1, methods: [converged]}
  repeated_converged: {subjects: 200, visits: 3, replicates: 1, methods: [converged]}
methods: [default]
custom_methods:
  converged: {model: {preset: default}, mcmc: {chains: 4, draws: auto, max_minutes: 10}}
tables: [predictors, shapes, prediction, calibration, time]
replicates: 10
first_seed: 2000   # seeds from 2000 up are kept out of all tuning
mcmc: {chains: 2, draws: 200}
output: ../../runs/studies   # shared with the other studies here, so that no fit is made twice
