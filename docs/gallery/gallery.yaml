# One figure of each kind, for the shipped AOC study. `make.py` runs this on simulated data.
include: "manyways:aoc"
title: Alpha and oculomotor control (simulated data)
fix: {task: Sternberg}

steps:
  load_spectra: {use: eeg.spectrum, from: epochs, window: [1, 2], channels: occipital, frequency_range: [3, 30]}
  mean_spectra: {use: array.average, per: condition}
  psd: {use: array.table}
  power: {use: tf.power, from: epochs, estimator: hann, window: [-0.5, 2], per: condition}
  change: {use: tf.baseline, window: [-0.5, -0.25]}
  alpha_change: {use: array.table, band: [8, 14], average: frequencies}
  load_test: {use: cluster.test, from: change, compare: {condition: [6, 2]}, channels: occipital, average: channels}
  both: {use: table.join, from: [alpha, gaze]}
  means: {use: table.aggregate, per: [subject, condition], columns: {alpha: AVG(alpha), gaze: AVG(gaze)}}
  changes: {use: table.derive, columns: {change: 100 * alpha / AVG(alpha) OVER (PARTITION BY subject) - 100}}

analyses:
  load_pairs: {from: means, use: test.pairwise, outcome: alpha, compare: {condition: [2, 4, 6]}, paired_by: subject}
  early_load:
    from: alpha
    use: test.paired_t
    outcome: alpha
    compare: {condition: [4, 2]}
    paired_by: subject
    influence: true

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
  spectra:
    kind: lines
    from: psd
    color_by: condition
    interval: within
    log_y: true
    shade: [8, 14]
    labels: {condition: Load}
    y_label: Power (µV²/Hz)
  load_effect:
    kind: map
    from: load_test
    column: difference
    outline: significant
    box: {time: [1, 2], frequency: [8, 14]}
    color_label: Load 6 minus load 2 (dB)
  alpha_maps:
    kind: scalp
    from: alpha_change
    where: condition != 4
    panels: condition
    windows: [[-0.5, 0], [0, 0.5], [0.5, 1], [1, 1.5], [1.5, 2]]
    labels: {condition: Load}
    color_label: Change in alpha power (dB)
  left_out: {kind: influence, analysis: early_load, at: {spectrum: FOOOFed}}
  alpha_by_load:
    kind: raincloud
    from: means
    column: alpha
    by: condition
    brackets: load_pairs
    labels: {condition: Load, alpha: Alpha power (µV²/Hz)}
    width_mm: one-column
  change_by_load:
    kind: bars
    from: changes
    column: change
    by: condition
    interval: within
    labels: {condition: Load, change: Alpha power against the subject's mean (%)}
    width_mm: one-column
  alpha_and_gaze:
    kind: scatter
    from: means
    x: gaze
    y: alpha
    color_by: subject
    labels: {gaze: Gaze deviation (px), alpha: Alpha power (µV²/Hz)}
    width_mm: one-column
  master:
    kind: table
    from: means
    rows: 9
    labels: {condition: Load, gaze: Gaze deviation (px), alpha: Alpha power (µV²/Hz)}
    width_mm: one-column
