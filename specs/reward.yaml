# The reward positivity (RewP) and frontal theta: a re-analysis of Hassall, Hunt and Holroyd (2022).
#
#   manyways demo reward                       simulates a small study and runs this spec
#   manyways run reward.yaml --data FOLDER     runs it on the EEG-BIDS folder (OpenNeuro ds004147)
version: 1
title: The reward positivity
seed: 1

decisions:
  # A condition is the task's value, then the cue's.
  contrast:
    separate: true
    options:
      low cues: [Low-Low, Mid-Low]
      high cues: [Mid-High, High-High]
  reference: {label: Reference, options: [average, mastoids], registered: average}
  rejection: {label: Rejection, options: {250 µV: 250, 150 µV: 150}, registered: 250 µV}
  measure:
    label: Measure
    options: {peak: peak_amplitude, mean: mean_amplitude}
    registered: peak
  window:
    label: Window
    options: {240-340 ms: [0.24, 0.34], 200-400 ms: [0.2, 0.4]}
    registered: 240-340 ms
  test:
    label: Test
    options:
      paired t: {use: test.paired_t, interval: standard}
      bootstrap interval: {use: test.paired_t, interval: bootstrap}
      Wilcoxon: {use: test.wilcoxon, interval: standard}
    registered: paired t

# Remove this to vary the filters and the ICLabel threshold too.
fix: {clean: registered}

steps:
  raw: {use: recordings.read, path: "sub-{subject}/eeg/sub-{subject}_task-casinos_eeg.vhdr"}
  complete: {use: eeg.add_reference, channel: Fz}
  # To start from mne-bids-pipeline's output, change `path` above to its *_proc-clean_raw.fif, remove
  # `fix`, and make this step {use: channels.interpolate}. If the files have Fz, remove `complete`.
  clean: {use: "manyways:reward-cleaning"}
  referenced: {use: eeg.reference, to: $reference}

  # The wavelets are as long as the epoch of -0.2 to 0.6 s, so it is cut with padding.
  padded: {use: paradigm.epochs, paradigm: casinos, epoch: feedback, window: [-0.8, 1.2]}
  feedback: {use: reject.amplitude, limit: $rejection, window: [-0.2, 0.6]}
  trials: {use: erp.trial_counts, per: [condition, outcome]}

  # Raise `minimum` to leave out a cell with few trials.
  averages: {use: erp.average, from: feedback, per: [condition, outcome], minimum: 1}
  win_minus_loss: {use: array.difference, compare: {outcome: [win, loss]}}
  rewp: {use: erp.$measure, window: $window, channels: [FCz]}
  sme:
    use: erp.standard_error
    from: feedback
    measure: $measure
    window: $window
    channels: [FCz]
    per: condition
    compare: {outcome: [win, loss]}

  power:
    use: tf.power
    from: feedback
    frequency_range: [2, 20]
    cycles_per_hz: 0.5
    time_step: 0.004
    window: [-0.2, 0.6]
    channels: [FCz]
    per: [condition, outcome]
  change: {use: tf.baseline, window: [-0.2, 0], mode: logratio}
  loss_minus_win: {use: array.difference, compare: {outcome: [loss, win]}}
  theta: {use: tf.mean, band: [4, 8], window: [0.2, 0.5]}

  cut_cues: {use: paradigm.epochs, from: referenced, paradigm: casinos, epoch: cue}
  cues: {use: reject.amplitude, limit: $rejection}
  cue_averages: {use: erp.average, per: condition}

  # Tables for the figures and the exports.
  cue_wave: {use: array.table, channels: [FCz]}
  wave: {use: array.table, from: averages, channels: [FCz], window: [-0.2, 0.6]}
  difference_wave: {use: array.table, from: win_minus_loss, channels: [FCz], window: [-0.2, 0.6]}
  map: {use: array.table, from: change}
  difference_map: {use: array.table, from: loss_minus_win}
  each_rewp: {use: table.aggregate, from: rewp, per: [subject, condition], columns: {rewp: AVG(rewp)}}
  descriptives:
    use: table.aggregate
    from: [each_rewp, theta]
    per: condition
    columns: {subjects: COUNT(rewp), rewp_mean: AVG(rewp), rewp_sd: STDDEV(rewp), theta_mean: AVG(theta), theta_sd: STDDEV(theta)}

analyses:
  rewp:
    from: rewp
    use: $test.use
    interval: $test.interval
    outcome: rewp
    compare: {condition: $contrast}
    paired_by: subject
    effect: first minus second
    influence: true
  theta: {like: rewp, from: theta, outcome: theta}

figures:
  rewp: {analysis: rewp, y_label: Difference in RewP (µV)}
  theta: {analysis: theta, y_label: Difference in theta (log ratio)}
  rewp_influence: {kind: influence, analysis: rewp}
  theta_influence: {kind: influence, analysis: theta}
  waves:
    kind: lines
    from: wave
    color_by: condition
    dash_by: outcome
    interval: none
    <<: &fcz {y_label: FCz (µV), order: &order [Low-Low, Mid-Low, Mid-High, High-High, win, loss]}
  differences: {<<: *fcz, kind: lines, from: difference_wave, color_by: condition, shade: [0.24, 0.34], y_label: Win minus loss at FCz (µV)}
  cue_waves: {<<: *fcz, kind: lines, from: cue_wave, color_by: condition}
  maps:
    kind: map
    from: map
    panels: [outcome, condition]
    color_label: Power over baseline (log ratio)
    <<: &theta {box: {time: [0.2, 0.5], frequency: [4, 8]}, order: *order}
  difference_maps: {<<: *theta, kind: map, from: difference_map, panels: condition, color_label: Loss minus win (log ratio)}

# The dropped epochs are in quality/rejections.csv, and the libraries' versions in run.json.
exports:
  trials.csv: trials
  measures.csv: {from: [each_rewp, theta]}
  measurement-error.csv: sme
  descriptives.csv: descriptives
  # feedback-epo.fif: feedback
  # averages-ave.fif: averages
