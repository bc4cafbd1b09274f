# A two-stage HIV vaccine efficacy trial (design of Gilbert, Grove et al. 2011) with the
# settings of the report published with seqDesign 1.2. Times are weeks unless a unit is given.
# As published it has no min_at_risk, so it gets a caution about high efficacy. Add one in your own.
name: two_stage
title: Two-stage vaccine efficacy trial
seed: 9
n_trials: 1000
published: published/seqDesign-2019-two-stage.csv   # shown beside the results; optional

trial:
  control_size: 1900
  arm_size: 1700                # every active arm, or a list with one size per arm
  ve: [0.4]                     # one per active arm
  ve_profile: {kind: half, change_at: [26, 78]}
  incidence: 0.04               # a year, control arm
  dropout: 0.05                 # a year
  enrollment: {duration: 78, ramp: 13, ramp_rate: 0.5}
  follow_up: 156
  visits:
    - {from: 0, to: 4 months, every: 1 month}
    - {from: 6 months, to: 36 months, every: 2 months}
  per_protocol: {cutoff: 26, missed_dose: [0, 0.05, 0.1, 0.15]}

monitoring:
  stage1: 78
  estimand: cuminc              # cuminc, cox or combined
  cohorts:
    late: {lag: 26}             # the cohort named `all` always exists
  harm: {first_event: 10, alpha: 0.05}
  non_efficacy:
    looks: {start: fkg, every_events: 20}
    cohorts: [all, late]
    upper_ve: 0.4
    lower_ve: 0
    confidence: 0.95
  high_efficacy: {ve: 0.6, confidence: 0.95}
  efficacy: {ve: 0, confidence: 0.95}    # no looks: one test at the end of Stage 1

analyses:
  power: {null_ve: [0], confidence: 0.95}
  per_protocol: {null_ve: 0, confidence: 0.95}
  ranking: {null_ve: 0, confidence: 0.95, head_to_head: [[1, 2]]}
  event_windows: [[26, 78], [26, 104], [26, 156]]

grid:                           # any dotted key; several keys give every combination
  trial.ve:
    [[-2], [-1.5], [-1], [-0.5], [0], [0.1], [0.2], [0.3], [0.4], [0.5], [0.6], [0.7], [0.8],
     [0, 0], [0.4, 0], [0.4, 0.4], [0.4, 0.2], [0.4, 0.3], [0.5, 0.3], [0.5, 0.4], [0.6, 0.3], [0.6, 0.4]]
