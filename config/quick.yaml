# A small two-stage trial that runs in seconds: a place to start your own study.
# Times are weeks unless a unit is given. docs/study-file.md lists every key.
name: quick                     # results go to results/<name>/
title: A small two-stage vaccine trial
seed: 1
n_trials: 200                   # for a protocol, use 1,000 or more

trial:
  control_size: 500
  arm_size: 500                 # every active arm, or a list with one size for each
  ve: [0.5]                     # true VE, one for each active arm
  incidence: 15%                # a year, in the control arm
  dropout: 5%                   # a year
  enrollment: {duration: 12 months}
  follow_up: 24 months
  visits: {from: 0, to: 24 months, every: 2 months}   # infection is diagnosed at visits
  per_protocol: {cutoff: 6 months, missed_dose: [0, 10%]}

monitoring:                     # a rule left out is off
  stage1: 12 months
  min_at_risk: 25               # cumulative incidence runs while both arms have so many at risk
  harm: {first_event: 10, alpha: 0.05}
  non_efficacy:
    looks: {start: fkg, every_events: 20}
    upper_ve: 0.4               # stop once the interval rules out this VE
    lower_ve: 0
  high_efficacy: {ve: 0.6}
  efficacy: {ve: 0}             # tested once, at the end of Stage 1

analyses:
  power: {null_ve: [0]}
  per_protocol: {null_ve: 0}
  ranking: {head_to_head: [[1, 2]]}
  event_windows: [[6 months, 12 months]]

grid:                           # each value replaces trial.ve in one scenario
  trial.ve: [[0], [0.3], [0.6], [0.6, 0.3]]
