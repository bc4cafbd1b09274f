# Response-adaptive randomization, beside the same trial with fixed ratios. The design is Python
# code, and checking or running this study runs that code. docs/adaptive.md is the guide.
name: response_adaptive
title: Response-adaptive randomization among three doses
seed: 1
n_trials: 1000

adaptive:
  file: response_adaptive.py    # beside this file
  function: design
  time_unit: weeks
  labels:                       # what the report calls the names in the code
    rates: response rates
    adapt: adaptive
    success: best dose beats control
    best_dose: best dose
    n_high: participants on the high dose
    responders: participants who respond
    after_100: 100 readouts
    after_200: 200 readouts
    after_300: 300 readouts
    final: final analysis

grid:                           # response rates of the three doses; 0.3 on control
  adaptive.arguments.rates: [[0.3, 0.3, 0.3], [0.3, 0.4, 0.5]]
  adaptive.arguments.adapt: [false, true]
