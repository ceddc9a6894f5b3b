# One figure of each kind, for the shipped AOC study. `make.py` runs this on simulated data.
include: "manyways:aoc"
title: Alpha and oculomotor control (simulated data)
fix: {task: Sternberg}

figures:
  grouped: null
  condition_alpha: null
  interaction: null
  condition_gaze: null
  estimate:
    kind: curve
    analysis: coupling
    effect: highest load
    sort: [spectrum, estimate]
    hide_se_above: 0.95
  aperiodic:
    kind: forest
    analysis: [exponent_gaze, offset_gaze, exponent_condition, offset_condition]
    group: gaze_measure
  by_option: {kind: options, analysis: coupling, effect: highest load}
  shares: {kind: variance, analysis: coupling, effect: highest load}
  p_values: {kind: volcano, analysis: coupling, effect: highest load}
  decisions: {kind: tree, analysis: coupling, effect: highest load}
  levels: {kind: agreement, analysis: coupling, effect: highest load, between: level}
  gaze_lost: {kind: missing, from: gaze, at: all}
  fit_by_window:
    kind: distribution
    from: aperiodic
    at: all
    column: r_squared
    by: [electrodes, latency]
    lines: 0.9
    x_label: R² of the FOOOF fit
  fit_by_subject:
    kind: distribution
    from: aperiodic
    column: r_squared
    by: subject
    lines: 0.9
    width_mm: one-column
  valid_trials:
    kind: counts
    from: gaze_trials
    at: all
    by: [subject, condition]
    minimum: 19
    x_label: Load
    width_mm: one-column
