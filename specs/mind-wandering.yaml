# Does alpha power differ between focused and wandering attention, within subjects and across data
# sets? The prediction is a larger difference in driving than in the other tasks.
#
#   manyways demo mind-wandering                       simulates three data sets and runs this spec
#   manyways run mind-wandering.yaml --data FOLDER     runs it on your own
#
# Each data set needs its own step below, an entry in `pooled`, a paradigm that labels its epochs as
# focus or wandering, and a `task_type`.
version: 1
title: Alpha in focus and mind wandering
seed: 1

decisions:
  segment:
    label: Welch segment
    options: {0.5 s: 0.5, 1 s: 1, 2 s: 2, 5 s: 5}
    registered: 2 s
  electrodes: {label: Electrodes, options: [posterior, occipital, all], registered: posterior}

# Remove a line to free its decision. The first two each double the time.
fix:
  epochs.ransac: 0.75
  epochs.variance: 99%
  epochs.eog: 3

steps:
  driving: {use: recordings.read, path: "driving/sub-{subject}.bdf"}
  breathing: {use: recordings.read, path: "breathing/sub-{subject}.vhdr"}
  sart: {use: recordings.read, path: "sart/sub-{subject}_raw.fif"}
  pooled: {use: stack, from: {driving: driving, breathing: breathing, sart: sart}}
  epochs:
    use: manyways:mind-wandering-epochs
    cut:
      use: paradigm.epochs
      paradigm: {by: dataset, cases: {driving: driving}, default: probes}

  spectra: {use: eeg.spectrum, estimator: welch, segment_length: $segment, channels: $electrodes, frequency_range: [2, 40]}
  alpha: {use: eeg.band_power, band: [8, 12], scale: dB}
  trials:
    use: table.derive
    columns:
      task_type: CASE WHEN dataset = 'breathing' THEN 'internal' ELSE 'external' END
      task: CASE WHEN dataset = 'driving' THEN 'driving' ELSE 'other' END
  states: {use: table.aggregate, per: [dataset, task, subject, condition], columns: {alpha: AVG(alpha)}}
  wide: {use: table.pivot, to: wide, per: [dataset, task, subject], names: condition, values: alpha}
  differences: {use: table.derive, columns: {difference: alpha_focus - alpha_wandering}}

  # Where on the scalp and in the spectrum the states differ, in each data set.
  whole: {use: eeg.spectrum, from: epochs, estimator: welch, segment_length: $segment, frequency_range: [2, 40]}
  means: {use: eeg.average_trials, per: condition}
  decibels: {use: array.decibels}
  points: {use: cluster.test, per: dataset, compare: {condition: [focus, wandering]}}
  clusters: {use: cluster.summary}
  power: {use: array.table, from: decibels, channels: $electrodes, average: channels}
  counts: {use: erp.trial_counts, from: epochs, per: condition}

analyses:
  paired:
    from: trials
    use: test.paired_t
    outcome: alpha
    compare: {condition: [focus, wandering]}
    paired_by: subject
    effect: focus minus wandering
  mixed:
    from: trials
    formula: alpha ~ condition * task_type + (1 + condition | subject)
    factors: {condition: [wandering, focus], task_type: [internal, external]}
    effect:
      focus minus wandering: conditionfocus + 0.5 * conditionfocus:task_typeexternal
      external minus internal: conditionfocus:task_typeexternal
  prediction:
    from: differences
    use: test.mann_whitney
    outcome: difference
    compare: {task: [driving, other]}
    effect: driving minus other tasks
    inference: {method: shuffle, column: task, unit: subject, after: differences, direction: positive}

figures:
  paired: {analysis: paired, y_label: Focus minus wandering (dB)}
  mixed: {analysis: mixed, y_label: Estimate (dB)}
  prediction: {analysis: prediction, y_label: Driving minus other tasks (dB)}
  spectra: {kind: lines, from: power, color_by: condition, panels: dataset, shade: [8, 12], interval: within}
  scalp:
    kind: scalp
    from: points
    column: difference
    bands: {alpha: [8, 12]}
    panels: dataset
    mark: significant
    color_label: Focus minus wandering (dB)

exports:
  trials.csv: trials
  differences.csv: differences
  clusters.csv: clusters
  counts.csv: counts
