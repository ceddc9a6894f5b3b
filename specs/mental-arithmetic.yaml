# Does mental arithmetic lower posterior alpha power? 432 universes on real EEG.
#
#   manyways run mental-arithmetic.yaml --data FOLDER
#
# FOLDER holds Subject00_1.edf to Subject35_2.edf: 36 people at rest (_1) and during serial
# subtraction (_2), with 19 EEG channels at 500 Hz, already filtered and cleared of artefacts.
# Data: Zyma et al. (2019), PhysioNet eegmat 1.0.0, under the Open Data Commons Attribution
# License (ODC-By) 1.0. They do not ship with Manyways.
version: 1
title: Mental arithmetic and alpha power
seed: 1

# Each decision maps the label that figures show to the value that `$name` stands for below.
# `registered` marks the main analysis here; the data's authors did not preregister it.
decisions:
  reference:
    label: Reference
    options: {as recorded: recorded, average: average}
    registered: as recorded
  window:
    label: Window length
    options: {1 s: 1, 2 s: 2, 4 s: 4}
    registered: 2 s
  electrodes:
    label: Electrodes
    # On this cap, occipital is O1 and O2. Posterior adds P3, Pz, P4, P7 and P8.
    options: [occipital, posterior]
    registered: occipital
  estimator:
    label: Spectral estimator
    options: {Hann periodogram: periodogram, Welch: welch, multitaper: multitaper}
    registered: Hann periodogram
  spectrum:
    label: Spectrum
    # FOOOFed power is in log10 units, so ten times it is in decibels, as band power is.
    options:
      non-FOOOFed: {step: {use: eeg.band_power, from: [spectra, iaf], band: $band, scale: dB}, to_dB: 1}
      FOOOFed: {step: {use: eeg.periodic_power, from: [fitted, iaf], band: $band}, to_dB: 10}
    registered: non-FOOOFed
  band:
    label: Alpha band
    options:
      8-13 Hz: [8, 13]
      8-14 Hz: [8, 14]
      IAF: {around_peak: [-4, 2]}
    registered: 8-13 Hz
  random:
    label: Random effects
    # Intercepts alone assume the same effect in everyone. They are common in print, and the
    # curve shows how much narrower their intervals are.
    options:
      intercepts: (1 | subject)
      intercepts and slopes: (1 + condition | subject)
    registered: intercepts and slopes

# A step without `from` takes the one above.
steps:
  # The fields in braces become the text columns `subject` and `recording`.
  raw: {use: recordings.read, path: "Subject{subject}_{recording}.edf"}
  # One individual alpha frequency (IAF) for each subject, from both their files as recorded.
  iaf_windows: {use: recordings.windows, from: raw, length: 2, span: [0, 60]}
  iaf_spectra: {use: eeg.spectrum, channels: occipital, frequency_range: [2, 40]}
  iaf: {use: eeg.peak_frequency, per: subject}
  referenced: {use: eeg.reference, from: raw, to: $reference}
  # The files have no events, and the task files end in flat padding after the first minute.
  windows: {use: recordings.windows, length: $window, span: [0, 60]}
  spectra: {use: eeg.spectrum, channels: $electrodes, estimator: $estimator, frequency_range: [2, 40]}
  fitted: {use: eeg.specparam, frequency_range: [3, 30], peak_width: [2, 12]}
  # One row for each window, in a column named after the step.
  alpha: $spectrum.step
  trials:
    use: table.derive
    columns:
      alpha: $spectrum.to_dB * alpha
      condition: CASE WHEN recording = '1' THEN 'rest' WHEN recording = '2' THEN 'task' END

analyses:
  arithmetic:
    from: trials
    formula: alpha ~ condition + $random
    factors: {condition: [rest, task]}
    effect: {task minus rest: conditiontask}

figures:
  curve: {y_label: Task minus rest (dB)}
