# Hassall, Hunt and Holroyd (2022). A condition is the task's value, then the cue's.
title: Casinos
opens: {Low-Low: 1, Mid-Low: 11, Mid-High: 21, High-High: 31}
conditions: {Low-Low: 2, Mid-Low: 12, Mid-High: 22, High-High: 32}
events:
  beep: {trigger: {Low-Low: 3, Mid-Low: 13, Mid-High: 23, High-High: 33}, within: 10}
  outcome:
    values:
      win: {Low-Low: 6, Mid-Low: 16, Mid-High: 26, High-High: 36}
      loss: {Low-Low: 7, Mid-Low: 17, Mid-High: 27, High-High: 37}
    within: 10
scoring:
  responses:
    left: {Low-Low: 4, Mid-Low: 14, Mid-High: 24, High-High: 34}
    right: {Low-Low: 5, Mid-Low: 15, Mid-High: 25, High-High: 35}
  within: 10
  rt_from: beep
epochs:
  cue: {window: [-0.2, 0.8], baseline_window: [-0.2, 0], keep: {outcome: [win, loss]}}
  feedback: {at: outcome, window: [-0.2, 0.6], baseline_window: [-0.2, 0]}
