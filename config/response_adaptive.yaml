# Response-adaptive randomization, beside the same trial with fixed ratios. The design is Python
# code, and checking or running this study runs that code. docs/adaptive.md is the guide.
name: response_adaptive
title: Response-adaptive randomization among three doses
seed: 1
n_trials: 1000

adaptive:
  file: response_adaptive.py    # beside this file
  function: design

grid:                           # response rates of the three doses; 0.3 on control
  adaptive.arguments.rates: [[0.3, 0.3, 0.3], [0.3, 0.4, 0.5]]
  adaptive.arguments.adapt: [false, true]
