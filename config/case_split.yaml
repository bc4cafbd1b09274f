# An event-driven trial with case-split rules and seasonal incidence. The looks and counts are those
# of the Pfizer-BioNTech protocol C4591001; the size, incidence and enrollment are illustrative.
name: case_split
title: Case-split monitoring with seasonal incidence
seed: 1
n_trials: 1000

trial:
  control_size: 20000
  arm_size: 20000
  ve: [0.6]
  incidence: 0.75%
  incidence_profile:            # a high season in weeks 13 to 26 of every year
    {change_at: [13, 26], multipliers: [0.6, 2.2, 0.6], repeat_every: 1 year}
  dropout: 5%
  enrollment:                   # a slow start, then a two-week pause
    {duration: 20, change_at: [4, 8, 10], rates: [0.5, 1, 0, 1]}
  follow_up: 15 months

monitoring:
  estimand: cox
  cohorts:
    dosed: {lag: 4}
  efficacy:
    looks: {events: [32, 62, 92, 120, 164], counted_in: dosed}
    cohorts: [dosed]
    ve: 0.3
    case_split: [6, 15, 25, 35, 53]     # success with at most so many in the vaccine arm
  non_efficacy:
    looks: {events: [32, 62, 92], counted_in: dosed}
    cohorts: [dosed]
    case_split: [15, 26, 35]            # futility with at least so many

analyses:
  event_timing: {times: [6 months, 12 months, 18 months]}

grid:
  trial.ve: [0, 0.3, 0.5, 0.6, 0.7]
