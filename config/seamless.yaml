# A seamless dose selection with the closed test. The design is Python code, and checking or
# running this study runs that code. docs/confirmatory.md is the guide.
name: seamless
title: Seamless dose selection with a closed test
seed: 1
n_trials: 2000

adaptive:
  file: seamless.py             # beside this file
  time_unit: weeks
  labels:                       # what the report calls the names in the code
    medians: median times
    select: dose selection
    interim: interim look
    final: final analysis
    dropped: dose dropped
    low: no effect of the low dose
    high: no effect of the high dose

grid:                           # median time to event on the low and the high dose; 40 on control
  adaptive.arguments.medians: [[40, 40], [40, 46], [40, 58], [48, 58], [58, 58]]
