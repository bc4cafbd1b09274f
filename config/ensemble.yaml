# A truncated sequential probability ratio test, as in ENSEMBLE, Janssen's phase 3 trial of
# Ad26.COV2.S. The rule and its power are from a second-hand digest of the analysis plan. The size,
# incidence, enrollment and follow-up are illustrative.
name: ensemble
title: A sequential probability ratio test, as in ENSEMBLE
seed: 1
n_trials: 2000
published: published/ensemble.csv
published_n_trials: calculated

trial:
  control_size: 20000
  arm_size: 20000
  ve: 0.6
  incidence: 1.4%
  enrollment: {duration: 3 months}
  follow_up: 2 years

monitoring:
  estimand: rate
  cohorts:
    dosed: {lag: 2}             # cases count from two weeks after the single dose
  efficacy:
    looks: {start: 20, every_events: 1, last: 154, counted_in: dosed}     # after every case
    cohorts: [dosed]
    ve: 0.3
    # VE 60% against 30%. `power` places the line; ending at 154 cases leaves less than that.
    sprt: {ve: 0.6, power: 0.9}

grid:
  trial.ve: [0.3, 0.6]
