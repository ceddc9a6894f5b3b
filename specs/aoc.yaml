# Alpha and oculomotor control (AOC): does posterior alpha power follow eye movements?
#
#   manyways demo aoc                       simulates a small study and runs this spec
#   manyways run aoc.yaml --data FOLDER     runs it on your own epochs
#
# For your own data, change `path` under `steps`. Each file holds one subject's FIF epochs of one
# task, covering at least -0.5 to 2 s, with EEG channels under 10-05 names, gaze in pixels, and the
# load in the metadata column `condition`. The manual's page on the shipped studies has further
# decisions to add.
version: 1
title: Alpha and oculomotor control
seed: 1

decisions:
  # A `separate` decision asks different questions, so each option gets its own curves.
  task:
    separate: true
    options:
      Sternberg: {file: sternberg, loads: [2, 4, 6], highest: 6}
      N-back: {file: nback, loads: [1, 2, 3], highest: 3}
  level:
    separate: true
    options:
      # One row for each trial. A single trial is noisy, so FOOOF gets Welch's smoother estimate.
      trial: {eeg: skip, gaze: skip, estimator: welch}
      # One row for each subject and load. Spectra are averaged before alpha is read from them.
      subject: {eeg: eeg.average_trials, gaze: table.aggregate, estimator: periodogram}

  latency:
    label: Latency
    options:
      0-500 ms: [0, 0.5]
      0-1000 ms: [0, 1]
      0-2000 ms: [0, 2]
      1000-2000 ms: [1, 2]
    registered: {by: task, cases: {Sternberg: 1000-2000 ms, N-back: 0-2000 ms}}
  electrodes:
    label: Electrodes
    options: [posterior, occipital]
    registered: occipital
  spectrum:
    label: Spectrum
    # Each option is a whole step. FOOOFed power takes no baseline, so `eeg_baseline` is nested.
    options:
      FOOOFed: {use: eeg.periodic_power, from: [fitted, iaf], band: $band}
      non-FOOOFed: {use: eeg.band_power, from: [baselined, iaf], band: $band}
    registered: non-FOOOFed
  eeg_baseline:
    label: EEG baseline
    options: [raw, dB, percent]
    registered: raw
  band:
    label: Alpha band
    options:
      canonical: [8, 14]
      IAF: {around_peak: [-4, 2]}
    registered: IAF
  gaze_measure:
    label: Gaze measure
    options:
      deviation: gaze.deviation
      velocity: gaze.velocity
      scan path length: gaze.scan_path
      BCEA: gaze.bcea
      # microsaccades: gaze.microsaccade_rate
    registered: deviation
  gaze_baseline:
    label: Gaze baseline
    options: [raw, dB, percent]
    registered: raw

# A step without `from` takes the one above.
steps:
  epochs: {use: recordings.read, path: "sub-{subject}_${task.file}_epo.fif"}

  # The individual alpha frequency (IAF), whatever the latency.
  overall: {use: eeg.spectrum, window: [0, 2], channels: occipital, frequency_range: [2, 40]}
  iaf: {use: eeg.peak_frequency, per: subject, band: [8, 14]}

  # Band power. Add `per: condition` to `baselined` to pool the baseline within each load.
  spectra: {use: eeg.spectrum, from: epochs, window: $latency, channels: $electrodes, frequency_range: [2, 40]}
  before: {use: eeg.baseline_spectrum, from: [spectra, epochs], window: [-0.5, -0.25]}
  averaged: {use: $level.eeg, from: spectra}
  baselined: {use: eeg.baseline, from: [averaged, before], mode: $eeg_baseline}

  # FOOOF. Its tables keep `r_squared`, so a cut-off is an ordinary filter.
  smooth:
    use: eeg.spectrum
    from: epochs
    window: $latency
    channels: $electrodes
    estimator: $level.estimator
    frequency_range: [2, 40]
  smooth_averaged: {use: $level.eeg}
  fitted: {use: eeg.specparam, frequency_range: [3, 30], peak_width: [2, 12]}
  aperiodic: {use: eeg.aperiodic}

  alpha: $spectrum

  # Gaze, without what is off the screen or within 100 ms of a blink.
  samples: {use: gaze.samples, from: epochs, screen: [800, 600], pixels_per_degree: 45}
  gaze_trials: {use: $gaze_measure, window: $latency, baseline: $gaze_baseline, as: gaze}
  gaze: {use: $level.gaze, per: [subject, condition], columns: {gaze: AVG(gaze)}}

# These are the study's own models. Random intercepts alone overstate the precision of an effect
# that differs between subjects; `(1 + gaze | subject)` would allow for that.
analyses:
  coupling:
    from: [alpha, gaze]
    formula: alpha ~ gaze * condition + (1 | subject)
    factors: {condition: $task.loads}
    standardize: {alpha: robust, gaze: robust}
    effect:
      highest load: gaze + gaze:condition${task.highest}
      interaction: gaze:condition${task.highest}
  condition_alpha:
    from: alpha
    formula: alpha ~ condition + (1 | subject)
    factors: {condition: $task.loads}
    standardize: {alpha: robust}
    effect: {highest minus lowest load: "condition${task.highest}"}
  condition_gaze:
    like: condition_alpha
    from: gaze
    formula: gaze ~ condition + (1 | subject)
    standardize: {gaze: robust}
  exponent_gaze:
    like: condition_alpha
    from: [aperiodic, gaze]
    formula: exponent ~ gaze + (1 | subject)
    standardize: {exponent: robust, gaze: robust}
    effect: gaze
  offset_gaze:
    like: exponent_gaze
    formula: offset ~ gaze + (1 | subject)
    standardize: {offset: robust, gaze: robust}
  exponent_condition:
    like: condition_alpha
    from: aperiodic
    formula: exponent ~ condition + (1 | subject)
    standardize: {exponent: robust}
  offset_condition:
    like: exponent_condition
    formula: offset ~ condition + (1 | subject)
    standardize: {offset: robust}

figures:
  estimate:
    analysis: coupling
    effect: highest load
    sort: [spectrum, estimate]
    # Universes with the top 5% of standard errors count as unstable. Figures leave them off and
    # count them in the caption; the results keep them.
    <<: &style {hide_se_above: 0.95, symmetric: true}
  grouped: {<<: *style, analysis: coupling, effect: highest load, sort: [spectrum]}
  condition_alpha: {<<: *style, analysis: condition_alpha, sort: []}
  interaction: {<<: *style, analysis: coupling, effect: interaction, sort: []}
  condition_gaze: {<<: *style, analysis: condition_gaze, sort: []}
  aperiodic:
    <<: *style
    kind: forest
    analysis: [exponent_gaze, offset_gaze, exponent_condition, offset_condition]
    group: gaze_measure
