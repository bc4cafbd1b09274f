# An adaptive trial that keeps the better of two doses. The design is Python code, and checking or
# running this study runs that code. docs/adaptive.md is the guide.
name: dose_selection
title: Dose selection at an interim look
seed: 1
n_trials: 2000

adaptive:
  file: dose_selection.py       # beside this file
  function: design
  arguments: {select_at: 70}    # events at the interim look
  time_unit: weeks
  labels:                       # what the report calls the names in the code
    medians: median times
    first: interim look
    final: final analysis
    kept_high: high dose kept
    rejected: efficacy shown
    n_at_first: participants at the interim look
    n_control: participants on control
    n_kept: participants on the kept dose

grid:                           # median time to event on the low and the high dose; 40 on control
  adaptive.arguments.medians: [[40, 40], [40, 58], [48, 58], [58, 58]]
