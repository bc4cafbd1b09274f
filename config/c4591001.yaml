# Pfizer and BioNTech's phase 2/3 trial of BNT162b2, after section 9 of protocol C4591001. Its case
# splits are derived here from its Bayesian rules. The enrollment and follow-up are illustrative.
name: c4591001
title: "C4591001: posterior success and predictive futility"
seed: 1
n_trials: 2000
published: published/c4591001.csv
published_n_trials: exact

trial:
  control_size: 21999
  arm_size: 21999
  ve: 0.6
  incidence: 1.3%
  enrollment: {duration: 3 months}
  follow_up: 2 years
  per_protocol: {cutoff: 4, missed_dose: 20%}

monitoring:
  estimand: rate
  cohorts:                      # from a week after the second dose, in the 80% who are evaluable
    evaluable: {lag: 4, missed_dose: 20%}
  efficacy:
    looks: {events: [32, 62, 92, 120, 164], counted_in: evaluable}
    cohorts: [evaluable]
    ve: 0.3
    posterior:                  # success if VE is above 30% with this posterior probability
      above: [0.995, 0.995, 0.995, 0.995, 0.986]
      prior: [0.700102, 1]      # on the vaccine arm's share of the cases; its mean is VE 30%
  non_efficacy:
    looks: {events: [32, 62, 92], counted_in: evaluable}
    cohorts: [evaluable]
    predictive_power: {below: 0.05}     # futility if success at the last look is this unlikely

grid:
  trial.ve: [0.3, 0.5, 0.6]
