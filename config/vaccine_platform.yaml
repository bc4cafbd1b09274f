# A vaccine platform trial with concurrent controls. The design is Python code, and checking or
# running this study runs that code. docs/adaptive.md is the guide.
name: vaccine_platform
title: Vaccine platform trial with concurrent controls
seed: 1
n_trials: 1000

adaptive:
  file: vaccine_platform.py     # beside this file
  function: design
  arguments: {ve_a: 0.6, ve_b: 0}
  time_unit: weeks
  labels:                       # what the report calls the names in the code
    ve_c: true VE of vaccine C
    interim: interim look
    open_C: vaccine C opens
    final: final analysis
    dropped_A: A dropped
    dropped_B: B dropped
    efficacious_A: A shown efficacious
    efficacious_B: B shown efficacious
    efficacious_C: C shown efficacious
    n_A: participants on A
    n_B: participants on B
    n_C: participants on C

grid:                           # true VE of the vaccine that joins later
  adaptive.arguments.ve_c: [0, 0.2, 0.4, 0.6]
