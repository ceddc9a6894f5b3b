# Does EEG before a random stimulus predict it? After a 2018 registration of the TANC Lab (KPU
# registry), whose revisions are the options here. The final registration comes first in each.
#
#   manyways demo anticipation                       simulates a small study and runs this spec
#   manyways run anticipation.yaml --data FOLDER     runs it on your own files
#
# Each block is a MATLAB matrix `data` of samples by 33 columns, the last a photodiode.
version: 1
title: Classifying single trials before and after a face
seed: 1

# The recipe in the step `clean` adds the decisions band, filter, baseline and artefacts.
decisions:
  side:
    separate: true
    options: {before: $window.before, after: $window.after}
  window:
    label: Window
    options:
      450 to 50 ms: {before: [-0.45, -0.05], after: [0.05, 0.45]}
      500 to 100 ms: {before: [-0.5, -0.1], after: [0.1, 0.5]}
    registered: 450 to 50 ms
  templates:
    label: Templates
    options:
      leave one out: {from: others, first: 1}
      earlier, from trial 61: {from: earlier, first: 61}
      earlier, from trial 121: {from: earlier, first: 121}
    registered: leave one out
  region:
    label: Region
    options:
      frontal: [Fp1, Fp2, AFz, F7, F3, Fz, F4, F8]
      central: [FC5, FC1, FC2, FC6, C3, Cz, C4, CP5, CP1, CP2, CP6]
      posterior: posterior

steps:
  raw:
    use: recordings.read
    path: "sub-{subject}_block-{block}.mat"
    variable: data
    sampling_rate: 1000
    unit: uV
    channels: [Fp2, Fp1, AFz, F4, Fz, FC2, F3, FC1, M2, F8, FC6, C4, Cz, CP2, CP1, C3, FC5, F7, M1, T8,
      CP6, P4, Pz, P3, CP5, T7, P8, P7, POz, O2, Oz, O1, photodiode]
  # The manual shows how to keep the jump rule for some subjects, as the study did for its first ten.
  clean: {use: "manyways:anticipation-epochs"}
  joined: {use: recordings.concatenate, per: subject}
  epochs: {use: reject.few_trials, minimum: 61}

  # The number correct with the true labels, and with permutations of them.
  hits:
    use: classify.permutations
    draws: 1000
    <<: &classifier
      {from: epochs, window: $side, classes: [face, blank], learn_from: $templates.from, first: $templates.first}
  # As a control, the first permutation takes the place of the true labels.
  permuted: {use: table.filter, where: draw > 0}
  scrambled: {use: table.derive, columns: {number: draw - 1}}
  correct: {use: classify.templates, <<: *classifier}
  accuracies:
    use: table.aggregate
    per: [subject, condition]
    columns: {accuracy: AVG(correct), trials: COUNT(correct), distance_ratio: AVG(distance_ratio)}

  # Exploratory: face minus blank at each channel, before and after the stimulus.
  waves: {use: erp.average, from: epochs, per: condition}
  difference: {use: array.difference, compare: {condition: [face, blank]}}
  early: {use: array.table, window: $window.before, average: times}
  late: {use: array.table, from: difference, window: $window.after, average: times}
  wave: {use: array.table, from: waves, channels: posterior, average: channels}

  # Exploratory: power and phase locking before the stimulus, at each subject's alpha frequency.
  overall: {use: eeg.spectrum, from: epochs, window: [-1, 0], channels: occipital, frequency_range: [2, 30]}
  iaf: {use: eeg.peak_frequency, per: subject, band: [7.5, 12.5]}
  spectra: {use: eeg.spectrum, from: epochs, window: [-0.5, 0], channels: $region, pad_to: 1, frequency_range: [2, 30]}
  alpha: {use: eeg.band_power, from: [spectra, iaf], band: {around_peak: [-1, 1]}, scale: dB}
  phases:
    use: tf.power
    from: epochs
    estimator: hann
    length: 0.4
    frequency_range: [5, 15]
    time_step: 0.05
    window: [-0.3, -0.2]
    channels: $region
    per: condition
    output: phase_locking
  locking: {use: tf.mean, from: [phases, iaf], band: {around_peak: [-1, 1]}, window: [-0.3, -0.2]}

analyses:
  accuracy:
    from: hits
    use: test.permutation
    outcome: hits
    out_of: trials
    draw: draw
    against: 0.5
    direction: positive
    effect: accuracy minus 0.5
    inference: {method: given, direction: positive}
  scrambled: {like: accuracy, from: scrambled, draw: number}

  # The registration's own test. Predictions are not independent, so its p-value is too small.
  binomial:
    from: correct
    use: test.binomial
    outcome: correct
    direction: positive
    effect: accuracy minus 0.5
    fix: registered
    inference: {method: none}
  faces: {like: binomial, where: condition = 'face'}
  blanks: {like: binomial, where: condition = 'blank'}

  same_direction:
    from: [early, late]
    formula: early ~ late + (1 | subject)
    effect: late
    fix: &filters {clean.band: 0.5-40 Hz, clean.baseline: to -50 ms, clean.artefacts: mask channels}
  alpha_power:
    from: alpha
    use: test.paired_t
    outcome: alpha
    compare: {condition: [face, blank]}
    paired_by: subject
    effect: face minus blank
    fix: *filters
  alpha_phase: {like: alpha_power, from: locking, outcome: locking}

figures:
  accuracy: {analysis: accuracy, sort: [clean.filter, clean.band, estimate], y_label: Accuracy − 0.5}
  scrambled: {analysis: scrambled, y_label: Accuracy − 0.5}
  shares: {kind: variance, analysis: accuracy}
  waves:
    kind: lines
    from: wave
    at: *filters
    color_by: condition
    panels: clean.filter
    shade: [[-0.45, -0.05], [0.05, 0.45]]
    y_label: Posterior channels (µV)

exports:
  accuracies.csv: accuracies
  trials.csv: correct
