# The AOC study's confirmatory analyses, pictures and controls, under its registered options.
#
#   manyways demo aoc-confirmatory       simulates a small study and runs this spec
#   manyways run aoc-confirmatory.yaml --data FOLDER --cache results/aoc/cache
#
# With the multiverse's cache, the features that both need are computed once. The manual's page on
# this spec says what the files must hold, and lists every output.
version: 1
title: Alpha and oculomotor control, confirmatory
include: aoc.yaml
fix: registered
# Each curve is one universe here, so there is nothing to test jointly.
inference: {method: none}

decisions:
  # As in aoc.yaml, with the lowest load.
  task:
    separate: true
    options:
      Sternberg: {file: sternberg, loads: [2, 4, 6], lowest: 2, highest: 6}
      N-back: {file: nback, loads: [1, 2, 3], lowest: 1, highest: 3}
  # Each gets its own raincloud, ANOVA and mixed model, which need only its `step`.
  variable:
    label: Variable
    separate: true
    options:
      Accuracy: {step: behaviour, value: accuracy, title: Accuracy (%)}
      Reaction time: {step: behaviour, value: rt, title: Reaction time (s)}
      Alpha power: {step: alpha, value: alpha, title: Alpha power (µV²/Hz)}
      Lateralisation: {step: lateralisation, value: lateralisation, title: Lateralisation index}
      Gaze deviation: {step: deviation, value: deviation, title: Gaze deviation (px)}
      Scan path length: {step: scan_path, value: scan_path, title: Scan path length (px)}
      Gaze velocity: {step: velocity, value: velocity, title: Gaze velocity (px/s)}
      BCEA: {step: bcea, value: bcea, title: BCEA (px²)}
      Microsaccade rate: {step: microsaccades, value: microsaccades, title: Microsaccade rate (1/s)}
      Saccades: {step: saccades, value: saccades, title: Saccades per trial}
      Fixations: {step: fixations, value: fixations, title: Fixations per trial}
      Blinks: {step: blinks, value: blinks, title: Blinks per trial}
      Pupil size: {step: pupil, value: pupil, title: Pupil size (a.u.)}
      # Controls: before the stimulus, the loads should not differ.
      Baseline alpha power: {step: baseline_alpha, value: baseline_alpha, title: Baseline alpha power (µV²/Hz)}
      Baseline gaze deviation: {step: baseline_deviation, value: baseline_deviation, title: Baseline gaze deviation (px)}
  # The panels of the time courses. Microsaccades are rare, and need a longer sliding window.
  course:
    label: Measure
    options:
      Deviation: {measure: deviation, length: 0.1}
      Scan path: {measure: scan_path, length: 0.1}
      Microsaccade rate: {measure: microsaccade_rate, length: 0.25}
      Pupil size: {measure: pupil_size, length: 0.1}

steps:
  # The master table: a row for each trial, or for each subject and load, as `level` says.
  deviation: {use: gaze.deviation, <<: &measured {from: samples, window: $latency}}
  scan_path: {use: gaze.scan_path, <<: *measured}
  velocity: {use: gaze.velocity, <<: *measured}
  bcea: {use: gaze.bcea, <<: *measured}
  microsaccades: {use: gaze.microsaccade_rate, <<: *measured}
  saccades: {use: gaze.saccades, <<: *measured}
  fixations: {use: gaze.fixations, <<: *measured}
  blinks: {use: gaze.blinks, <<: *measured}
  pupil: {use: gaze.pupil_size, <<: *measured}
  missing_gaze: {use: gaze.missing, <<: *measured}
  baseline_deviation: {use: gaze.deviation, from: samples, window: &baseline [-0.5, -0.25]}
  # Any table of trials has their behaviour, and this one depends on no decision. As in the study,
  # a reaction time above 2 s is missing.
  behaviour: {use: table.derive, columns: {accuracy: 100 * correct, rt: &timely CASE WHEN rt <= 2 THEN rt END}}
  eye_trials:
    use: table.derive
    from: [deviation, scan_path, velocity, bcea, microsaccades, saccades, fixations, blinks, pupil, missing_gaze, baseline_deviation]
    columns: {accuracy: 100 * correct}
  eyes:
    use: $level.gaze
    per: [subject, condition]
    columns:
      epochs: COUNT(trial)
      accuracy: AVG(accuracy)
      rt: AVG(CASE WHEN rt <= 2 THEN rt END)
      deviation: AVG(deviation)
      scan_path: AVG(scan_path)
      velocity: AVG(velocity)
      bcea: AVG(bcea)
      microsaccades: AVG(microsaccades)
      saccades: AVG(saccades)
      fixations: AVG(fixations)
      blinks: AVG(blinks)
      pupil: AVG(pupil)
      missing_gaze: AVG(missing_gaze)
      baseline_deviation: AVG(baseline_deviation)
  lateralisation: {use: eeg.lateralisation, from: [averaged, iaf], band: $band}
  before_averaged: {use: $level.eeg, from: before}
  baseline_alpha: {use: eeg.band_power, from: [before_averaged, iaf], band: $band}
  joined: {use: table.join, from: [eyes, alpha, lateralisation, baseline_alpha, iaf]}
  features: {use: table.derive, columns: {rt: *timely}}
  people: {use: table.read, path: participants.tsv, keys: [subject]}
  master: {use: table.join, from: [features, people], how: left}

  # A figure's heading names its step, so the steps that are drawn have names in words.
  Means by load: {use: table.aggregate, from: $variable.step, per: [subject, condition], columns: {$variable.title: AVG($variable.value)}}
  Alpha power and gaze:
    use: table.aggregate
    from: [alpha, deviation, microsaccades]
    per: [subject, condition]
    columns: {alpha: AVG(alpha), deviation: AVG(deviation), microsaccades: AVG(microsaccades)}
  Effects of load:
    use: table.aggregate
    per: subject
    columns:
      alpha: 10 * LOG10(AVG(CASE WHEN condition = $task.highest THEN alpha END) / AVG(CASE WHEN condition = $task.lowest THEN alpha END))
      deviation: AVG(CASE WHEN condition = $task.highest THEN deviation END) - AVG(CASE WHEN condition = $task.lowest THEN deviation END)

  # Spectra and ERPs.
  all_spectra: {use: eeg.spectrum, from: epochs, window: $latency, frequency_range: [3, 30]}
  load_spectra: {use: eeg.average_trials}
  Power spectra: &electrodes {use: array.table, channels: $electrodes, average: channels, as: power}
  waves: {use: erp.average, from: epochs, channels: $electrodes}
  wave_changes: {use: erp.baseline, window: [-0.2, 0]}
  Event-related potentials: {use: array.table, window: [-0.2, 1], average: channels, as: amplitude}

  # Time-frequency power. As in aoc.yaml, the loads share one baseline.
  maps: &maps
    use: tf.power
    from: epochs
    <<: &hann {estimator: hann, length: 0.5, frequency_range: [3, 30], frequency_step: 1, time_step: 0.05, window: [-1, 2]}
    per: condition
  Time-frequency power: *electrodes
  change: &change {use: tf.baseline, from: maps, window: *baseline, mode: dB, per: []}
  Power against the baseline: *electrodes
  periodic: {use: tf.remove_aperiodic, from: maps}
  periodic_change: {<<: *change, from: periodic, mode: subtract}
  Power without the aperiodic fit: *electrodes
  percent_change: {<<: *change, mode: percent}
  Change in alpha power: {use: tf.mean, from: [percent_change, iaf], band: $band, window: $latency, channels: $electrodes, as: alpha}
  Alpha over the scalp: {use: array.table, from: change, band: [8, 14], window: $latency, average: [frequencies, times], as: power}
  Alpha over the scalp and time: {use: array.table, from: change, band: [8, 14], average: frequencies, as: power}

  # The omnibus tests of load, over channels and frequencies, and over times too.
  log_spectra: {use: array.decibels, from: load_spectra}
  F test of load in the spectra: {use: cluster.test, compare: {condition: $task.loads}, <<: &permuted {draws: 1000, threshold: 0.05}}
  Clusters of load in the spectra: {use: cluster.summary}
  F test of load over time: {use: cluster.test, from: change, compare: {condition: $task.loads}, window: [0, 2], <<: *permuted}
  Clusters of load over time: {use: cluster.summary}

  # The test across tasks. Steps that equal `epochs`, `maps` and `change` share their work.
  sternberg: {use: recordings.read, path: "sub-{subject}_sternberg_epo.fif"}
  sternberg_maps: {<<: *maps, from: sternberg}
  sternberg_change: {<<: *change, from: sternberg_maps}
  sternberg_effect: {use: array.difference, compare: {condition: [6, 2]}}
  nback: {use: recordings.read, path: "sub-{subject}_nback_epo.fif"}
  nback_maps: {<<: *maps, from: nback}
  nback_change: {<<: *change, from: nback_maps}
  nback_effect: {use: array.difference, compare: {condition: [3, 1]}}
  effects: {use: stack, from: {Sternberg: sternberg_effect, N-back: nback_effect}, same_subjects: true}
  Sternberg 6 − 2 against N-back 3 − 1: {use: cluster.test, compare: {dataset: [Sternberg, N-back]}, window: [0, 2], <<: *permuted}
  Clusters of Sternberg against N-back: {use: cluster.summary}
  Means in a cluster chosen for its effect: {use: cluster.mean, from: [change, Sternberg 6 − 2 against N-back 3 − 1], as: power}

  # Gaze over the screen and over time.
  Gaze heat maps: &heat {use: gaze.heat_map, <<: *measured, bin_size: 4, smoothing: 5, x_range: [320, 480], y_range: [220, 380], as: share}
  Heat maps against the baseline: {<<: *heat, baseline_window: *baseline}
  Effect of load on the heat map: {<<: *heat, compare: {condition: [$task.highest, $task.lowest]}}
  courses: &courses {use: gaze.course, from: samples, measure: $course.measure, length: $course.length, window: [-1, 2], per: condition}
  Gaze over time: {use: array.table, average: channels, as: mean}
  course_changes: {<<: *courses, baseline: subtract, baseline_window: *baseline}
  Gaze against the baseline: {use: array.table, average: channels, as: change}
  course_percents: {<<: *courses, baseline: percent, baseline_window: *baseline}
  Change in gaze: {use: array.table, window: $latency, average: [channels, times], as: change}

  # Alpha power against gaze velocity, within trials.
  trial_maps: {use: tf.power, from: epochs, <<: *hann, frequency_range: [4, 16], time_step: 0.02, window: [0, 2], channels: $electrodes}
  speed: {use: gaze.course, from: samples, measure: velocity, time_step: 0.02, window: [0, 2]}
  lagged: {use: array.cross_correlation, from: [trial_maps, speed, iaf], band: $band, max_lag: 0.5, remove_mean: condition}
  lagged_means: {use: array.average}
  Cross-correlation of alpha power with gaze velocity: {use: array.table, average: channels, as: r}

  # Power in trials with short and long scan paths. Per valid time, or blinks would shorten a path.
  paths: {use: table.derive, from: [scan_path, missing_gaze], columns: {full_path: scan_path / (1 - missing_gaze / 100)}}
  with_paths: {use: recordings.add_columns, from: [epochs, paths], columns: full_path}
  halves: {use: recordings.quantile_split, column: full_path, groups: [short, long], per: condition, name: path}
  split_maps: {use: tf.power, <<: *hann, channels: $electrodes, per: path}
  split_change: {<<: *change, from: split_maps}
  Power split at the median scan path: *electrodes
  split_effect: {use: array.difference, from: split_change, compare: {path: [long, short]}}
  Power with long against short scan paths: *electrodes

  # Controls.
  tracker: {use: gaze.read, path: "sub-{subject}_${task.file}.asc"}
  checks: {use: gaze.calibrations}
  Tracker calibration and validation:
    use: table.aggregate
    per: [kind, eye, result]
    columns: {checks: COUNT(check), mean error (°): AVG(mean_error), worst mean error (°): MAX(mean_error), largest error (°): MAX(max_error)}
  recorded: {use: recordings.summary, from: epochs}
  usable:
    use: table.aggregate
    from: [alpha, gaze, missing_gaze]
    per: subject
    columns: {with_alpha: COUNT(alpha), with_gaze: COUNT(gaze), with_both: COUNT(alpha + gaze), missing_gaze: AVG(missing_gaze)}
  Trials left and missing data:
    use: table.aggregate
    from: [recorded, usable]
    per: subject
    columns:
      trials: SUM(trials + dropped_trials)
      epochs: SUM(trials)
      with alpha: SUM(with_alpha)
      with gaze: SUM(with_gaze)
      with both: SUM(with_both)
      bad channels: SUM(bad_channels)
      missing EEG (%): AVG(missing_eeg)
      missing gaze (%): AVG(missing_gaze)
  Trials with valid gaze: {use: table.filter, from: deviation, where: "TRUE"}
  both: {use: stack, from: {Sternberg: sternberg, N-back: nback}, same_subjects: true}
  both_recorded: {use: recordings.summary}
  order:
    use: table.derive
    columns:
      task: dataset
      position: CASE WHEN COUNT(started) OVER (PARTITION BY subject) = 2 THEN RANK() OVER (PARTITION BY subject ORDER BY started) END
  Order of recording: {use: table.aggregate, per: [task, position], columns: {subjects: COUNT(subject)}}
  Block durations:
    use: table.aggregate
    from: missing_gaze
    per: [subject, block]
    columns: {trials: COUNT(trial), start: MIN(onset), minutes: (MAX(onset) - MIN(onset)) / 60}

analyses:
  condition_alpha: null
  condition_gaze: null
  exponent_gaze: null
  offset_gaze: null
  exponent_condition: null
  offset_condition: null
  gaze_by_load: {like: coupling, effect: {gaze × load: "LRT(gaze:condition)"}}
  anova:
    from: Means by load
    use: test.rm_anova
    outcome: $variable.title
    compare: {condition: $task.loads}
    paired_by: subject
    fix: {level: subject}
  mixed:
    from: Means by load
    formula: "`${variable.title}` ~ condition + (1 | subject)"
    factors: {condition: $task.loads}
    effect: {load: F(condition), contrast: pairs(condition)}
    fix: {level: subject}
  # These describe and prove nothing. The name says why, wherever they are printed.
  region chosen for its effect:
    from: Means in a cluster chosen for its effect
    use: test.pairwise
    outcome: power
    compare: {condition: $task.loads}
    paired_by: subject

figures:
  estimate: null
  grouped: null
  condition_alpha: null
  interaction: null
  condition_gaze: null
  aperiodic: null

  raincloud:
    kind: raincloud
    from: Means by load
    at: {level: subject}
    <<: &levels {by: condition, labels: {condition: Load}, width_mm: one-column}
    brackets: mixed
  percent_alpha: {kind: bars, from: Change in alpha power, <<: *levels, interval: ci, y_label: Change from the loads' shared baseline (%)}
  percent_gaze:
    kind: bars
    from: Change in gaze
    # A baseline of 250 ms holds too few microsaccades for a ratio.
    at: {course: [Deviation, Scan path, Pupil size]}
    by: course
    color_by: condition
    interval: ci
    labels: {condition: Load}
    y_label: Change from each load's own baseline (%)
  alpha_by_deviation: &association
    kind: scatter
    from: Alpha power and gaze
    at: {level: subject}
    x: deviation
    y: alpha
    color_by: condition
    labels: {condition: Load}
    x_label: Gaze deviation (px)
    y_label: Alpha power (µV²/Hz)
    width_mm: one-column
  alpha_by_microsaccades: {<<: *association, x: microsaccades, x_label: Microsaccade rate (1/s)}
  load_effects:
    kind: scatter
    from: Effects of load
    at: {level: subject}
    x: deviation
    y: alpha
    x_label: Gaze deviation, highest minus lowest load (px)
    y_label: Alpha power, highest minus lowest load (dB)
    width_mm: one-column

  spectra:
    kind: lines
    from: Power spectra
    <<: &traces {color_by: condition, interval: within, labels: {condition: Load}}
    shade: [8, 14]
    y_label: Power (µV²/Hz)
  erp: {kind: lines, from: Event-related potentials, <<: *traces, y_label: Amplitude (µV)}
  tf_raw: {kind: map, from: Time-frequency power, <<: &loads {panels: condition, labels: {condition: Load}}, color_label: Power (µV²/Hz)}
  tf_dB: {kind: map, from: Power against the baseline, <<: *loads, color_label: &decibels Against the baseline of −0.5 to −0.25 s (dB)}
  tf_periodic: {kind: map, from: Power without the aperiodic fit, <<: *loads, scale: diverging, color_label: Against the baseline of −0.5 to −0.25 s (log10 units)}
  scalp: {kind: scalp, from: Alpha over the scalp, <<: *loads, color_label: &alpha_change 8-14 Hz power against the baseline of −0.5 to −0.25 s (dB)}
  scalp_over_time:
    kind: scalp
    from: Alpha over the scalp and time
    <<: *loads
    windows: &times [[0, 0.5], [0.5, 1], [1, 1.5], [1.5, 2]]
    color_label: *alpha_change

  omnibus_spectrum: {kind: map, from: F test of load in the spectra, x: frequency, y: channel, outline: significant}
  omnibus_spectrum_scalp: {kind: scalp, from: F test of load in the spectra, mark: significant, bands: {theta: [4, 7], alpha: [8, 14], beta: [15, 30]}}
  omnibus_spectrum_clusters:
    kind: table
    from: Clusters of load in the spectra
    rows: 5
    digits: 4
    columns: [cluster, mass, size, p_value, frequency_from, frequency_to, peak_channel]
    labels: &extent {p_value: p, size: points, frequency_from: from (Hz), frequency_to: to (Hz), peak_channel: peak}
  omnibus_tf: {kind: map, from: F test of load over time, outline: significant}
  omnibus_tf_scalp: &alpha_scalp {kind: scalp, from: F test of load over time, where: frequency BETWEEN 8 AND 14, mark: significant, windows: *times}
  omnibus_tf_clusters: &clusters
    kind: table
    from: Clusters of load over time
    rows: 5
    digits: 4
    columns: [cluster, mass, size, p_value, frequency_from, frequency_to, time_from, time_to, peak_channel]
    labels: {<<: *extent, time_from: from (s), time_to: to (s)}
  tasks_tf: {kind: map, from: Sternberg 6 − 2 against N-back 3 − 1, outline: significant}
  tasks_scalp: {<<: *alpha_scalp, from: Sternberg 6 − 2 against N-back 3 − 1}
  tasks_clusters: {<<: *clusters, from: Clusters of Sternberg against N-back}
  region: {kind: raincloud, from: Means in a cluster chosen for its effect, <<: *levels, brackets: region chosen for its effect, y_label: *decibels}

  gaze_map:
    kind: map
    from: Gaze heat maps
    <<: [*loads, &screen {x: x, y: y, equal_aspect: true, y_down: true, x_label: Horizontal gaze (px), y_label: Vertical gaze (px)}]
    color_label: Time in each square (%)
  gaze_map_change: {kind: map, from: Heat maps against the baseline, <<: [*loads, *screen], color_label: Against the baseline of −0.5 to −0.25 s (percentage points)}
  gaze_map_effect: {kind: map, from: Effect of load on the heat map, <<: *screen, color_label: Highest minus lowest load (percentage points), width_mm: one-column}
  gaze_courses: {kind: lines, from: Gaze over time, at: all, panels: course, <<: *traces, y_label: Mean}
  gaze_changes: {kind: lines, from: Gaze against the baseline, at: all, panels: course, <<: *traces, y_label: Against the baseline of −0.5 to −0.25 s}
  cross_correlation:
    kind: lines
    from: Cross-correlation of alpha power with gaze velocity
    <<: *traces
    interval: ci
    x_label: Lag of alpha power after gaze velocity (s)
    y_label: Pearson's r
  tf_by_scan_path:
    kind: map
    from: Power split at the median scan path
    panels: path
    order: [short, long]
    labels: {path: scan path, path=short: Short scan paths, path=long: Long scan paths}
    color_label: *decibels
  tf_scan_path_effect: {kind: map, from: Power with long against short scan paths, color_label: Long minus short (dB)}

  calibrations: {kind: table, from: Tracker calibration and validation}
  losses: {kind: table, from: Trials left and missing data, at: {level: trial}}
  valid_trials: {kind: counts, from: Trials with valid gaze, column: deviation, by: [subject, condition], x_label: Load, width_mm: one-column}
  block_durations: {kind: raincloud, from: Block durations, column: minutes, by: block, x_label: Block, y_label: First to last onset (min)}
  order: {kind: table, from: Order of recording, width_mm: one-column}

exports:
  master.csv: master
  spectrum-clusters.csv: Clusters of load in the spectra
  time-frequency-clusters.csv: Clusters of load over time
  tasks-clusters.csv: Clusters of Sternberg against N-back
  region.csv: Means in a cluster chosen for its effect
  calibrations.csv: checks
  losses.csv: {from: Trials left and missing data, at: {level: trial}}
  recordings.csv: order
  blocks.csv: Block durations
