# Does a task lower posterior alpha power? 72 universes on simulated EEG.
#
#   manyways demo alpha-blocking                    simulates the data and runs this spec
#   manyways run alpha-blocking.yaml --data FOLDER  runs it on data simulated earlier
#
# The simulator plants an effect of -2 dB that varies between subjects. truth.json, beside the
# data, gives the sample's own mean, which the registered universe should come close to.
version: 1
title: Alpha blocking (simulated data)
seed: 1

# Each decision maps the label that figures show to the value that `$name` stands for below.
# `registered` marks the analysis that one would have run without a multiverse.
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
    options: [occipital, posterior]
    registered: occipital
  estimator:
    label: Spectral estimator
    options: {Hann periodogram: periodogram, Welch: welch, multitaper: multitaper}
    registered: Hann periodogram
  band:
    label: Alpha band
    options:
      8-13 Hz: [8, 13]
      8-14 Hz: [8, 14]
    registered: 8-13 Hz

# Each step takes the output of the one above, once for every file.
steps:
  # The fields in braces become the columns `subject` and `condition`.
  recording: {use: recordings.read, path: "simulated-{subject}_{condition}_raw.fif"}
  referenced: {use: eeg.reference, to: $reference}
  windows: {use: recordings.windows, length: $window}
  spectra: {use: eeg.spectrum, channels: $electrodes, estimator: $estimator, frequency_range: [2, 40]}
  # One row for each window, in a column named after the step.
  alpha: {use: eeg.band_power, band: $band, scale: dB}

analyses:
  blocking:
    formula: alpha ~ condition + (1 + condition | subject)
    factors: {condition: [rest, task]}
    effect: {task minus rest: conditiontask}
