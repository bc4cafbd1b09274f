# Re-estimation of the event target from conditional power. The design is Python code, and checking
# or running this study runs that code. docs/confirmatory.md is the guide.
name: reestimation
title: Re-estimating the event target at an interim look
seed: 1
n_trials: 2000

adaptive:
  file: reestimation.py         # beside this file
  time_unit: months
  labels:                       # what the report calls the names in the code
    hazard_ratio: true hazard ratio
    interim: interim look
    final: final analysis
    active: no effect
    raised: event target raised
    events: events analysed
    participants: participants enrolled

grid:
  adaptive.arguments.hazard_ratio: [0.6, 0.7, 0.8, 1]
