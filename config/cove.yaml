# COVE, Moderna's phase 3 trial of mRNA-1273, after section 9 of protocol mRNA-1273-P301,
# amendment 3. docs/protocol.md goes through this design step by step.
name: cove
title: "COVE: the score test at three looks"
seed: 1
n_trials: 2000
published: published/cove.csv   # the protocol's figures, shown in the report beside ours
published_n_trials: calculated

trial:
  control_size: 15000
  arm_size: 15000
  ve: 0.6
  incidence: {risk: 0.75%, in: 6 months}
  dropout: 2%
  enrollment: {duration: 3 months}
  follow_up: 25 months
  per_protocol: {cutoff: 6, missed_dose: 15%}

monitoring:
  estimand: cox
  test: score
  cohorts:                      # cases count from two weeks after the second dose, at week 4
    per_protocol: {lag: 6, missed_dose: 15%}
  efficacy:
    looks: {events: [53, 106, 151], counted_in: per_protocol}
    cohorts: [per_protocol]
    ve: 0.3                     # the VE to rule out
    spending: {kind: obrien_fleming}

grid:
  trial.ve: [0.3, 0.6]          # the null, and the VE that the trial is powered for
