# Exact binomial bounds that spend both errors, with three on vaccine for each on placebo, as in the
# Sputnik V trial. The design and its figures are from the vaccine-efficacy vignette of the R
# package gsDesign.
name: three_to_one
title: Exact binomial bounds at 3 to 1
seed: 1
n_trials: 2000
published: published/three_to_one.csv
published_n_trials: exact

trial:
  control_size: 908
  arm_size: 2724
  ve: 0.7
  incidence: 2.4%
  dropout: 0.12%
  enrollment: {duration: 8 months}
  follow_up: 5 years            # long enough for the last look to be reached

monitoring:
  estimand: rate                # whose test is exact, so each boundary is a case split
  efficacy:
    looks: {events: [31, 48, 68]}
    ve: 0.3
    spending: {kind: hwang_shih_decani, gamma: -3}
  non_efficacy:                 # spends a type II error of 10% at VE 70%, and does not bind
    looks: {events: [31, 48]}
    spending: {kind: hwang_shih_decani, gamma: -3, beta: 0.1, ve: 0.7}

grid:
  trial.ve: [0.3, 0.5, 0.6, 0.7, 0.8]
