# Re-estimation of the event target from conditional power. The design is Python code, and checking
# or running this study runs that code. docs/confirmatory.md is the guide.
name: reestimation
title: Re-estimating the event target at an interim look
seed: 1
n_trials: 2000

adaptive:
  file: reestimation.py         # beside this file

grid:
  adaptive.arguments.hazard_ratio: [0.6, 0.7, 0.8, 1]
