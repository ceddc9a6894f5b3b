# Continuous EEG in, clean continuous EEG against the average out. Filters act only on the copies in
# which artefacts are found, so the spectrum stays as it was, and so do drift and line noise.
# `mind-wandering-epochs` goes on to clean epochs.
version: 1
title: Cleaning without filters

options:
  sampling_rate: 250
  # Of the epochs in which bad channels are found and the ICA is fitted.
  length: 2

decisions:
  ransac: {label: RANSAC correlation, options: [0.75, 0.65], registered: 0.75}
  variance: {label: ICA variance, options: {99%: 0.99, all: null}, registered: 99%}
  eog: {label: EOG z-score, options: [3, 2.5], registered: 3}

steps:
  resampled: {use: eeg.resample, sampling_rate: $sampling_rate}
  bad:
    use: channels.find_bad
    ransac: $ransac
    correlation: null
    line_noise: 5  # PREP's RANSAC looks below 50 Hz, and leaves hum to this criterion.
    high_pass: 0.1
    length: $length
  marked: {use: channels.mark_bad, from: [resampled, bad]}
  interpolated: {use: channels.interpolate}

  pieces: {use: recordings.windows, length: $length}
  level: {use: eeg.detrend}
  limits: {use: reject.fit_autoreject}
  good: {use: reject.autoreject, from: [level, limits], repair: false}
  training: {use: eeg.reference, to: average}
  ica: {use: ica.fit, components: $variance}

  referenced: {use: eeg.reference, from: interpolated, to: average}
  scored: {use: ica.eog, from: [referenced, ica]}
  # Among ten components or fewer no z-score reaches 3, so a correlation of 0.9 is enough too.
  corrected: {use: ica.apply, from: [referenced, scored], eog_z: $eog, eog: 0.9}
