# Designs that each break one assumption of the article's model.
scenarios:
  null_normal: {design: "null"}
  null_outliers: {design: "null", noise_kind: outliers}
  null_t3: {design: "null", noise_kind: t3}
  null_skewed: {design: "null", noise_kind: skewed}
  null_uneven: {design: "null", noise_kind: uneven}
  varying_normal: {design: varying}
  varying_outliers: {design: varying, noise_kind: outliers}
  varying_t3: {design: varying, noise_kind: t3}
  varying_skewed: {design: varying, noise_kind: skewed}
  varying_uneven: {design: varying, noise_kind: uneven}
  curved: {design: curved}
  u_shape: {design: u-shape}
  dense: {design: dense}
  twenty: {design: twenty}
methods: [default, lasso]
tables: [predictors, covariates, curves, prediction, fdr, time]
replicates: 20
first_seed: 3000   # seeds from 3000 up are kept out of all tuning
mcmc: {chains: 1, draws: 400}
output: ../../runs/robust
