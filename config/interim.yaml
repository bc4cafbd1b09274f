# A running trial at its second interim look: `seqdesign interim interim.yaml`.
# `seqdesign init interim` simulates interim.csv from this design, to the trial's end, so you can
# move the cutoff on. `seqdesign run interim.yaml` gives the design's own report.
title: A phase 3 trial at its second look (simulated data)
seed: 8
n_trials: 1000

trial:
  control_size: 4000
  arm_size: 4000
  ve: 0.6
  incidence: 3%
  dropout: 4%
  enrollment: {duration: 9 months}
  follow_up: 2 years
  per_protocol: {cutoff: 4, missed_dose: 5%}

monitoring:
  test: score
  cohorts: {per_protocol: {lag: 4, missed_dose: 5%}}
  harm: {first_event: 10, spend_by_event: 80}
  efficacy:
    looks: {events: [53, 106, 151], counted_in: per_protocol}
    cohorts: [per_protocol]
    ve: 0.3
    spending: {kind: obrien_fleming}
  non_efficacy:
    looks: {events: [53, 106], counted_in: per_protocol}
    cohorts: [per_protocol]
    conditional_power: {below: 0.1, ve: 0.6}

data:
  file: interim.csv             # participant, arm, entry, exit, event, per_protocol
  opened: 2024-01-08
  cutoff: 2025-01-31            # the date of this look; anything later is left out
  arms: [placebo, vaccine]      # the control first
  earlier_looks:                # as they were held; each closed report gives its line
    - {date: 2024-10-11, events: 56}
