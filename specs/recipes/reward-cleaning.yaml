# Continuous EEG in, filtered and clean continuous EEG out, for ERPs. The reference stays as it was.
# `reward-epochs` goes on to clean epochs.
version: 1
title: Filter and Picard ICA

options:
  sampling_rate: 250
  line_frequency: auto

decisions:
  high_pass: {label: High-pass, options: {0.1 Hz: 0.1, 0.5 Hz: 0.5}, registered: 0.1 Hz}
  low_pass: {label: Low-pass, options: {30 Hz: 30, 40 Hz: 40}, registered: 30 Hz}
  iclabel: {label: ICLabel, options: [0.8, 0.5], registered: 0.8}

steps:
  resampled: {use: eeg.resample, sampling_rate: $sampling_rate}
  bad: {use: channels.find_bad, correlation: 0.75}
  marked: {use: channels.mark_bad, from: [resampled, bad]}
  quiet: {use: eeg.notch, frequency: $line_frequency}
  filtered: {use: eeg.filter, high_pass: $high_pass, low_pass: $low_pass}

  training: {use: eeg.filter, from: quiet, high_pass: 1, low_pass: 100}
  ica: {use: ica.fit, method: picard, limit: 1000}
  labelled: {use: ica.iclabel, from: [training, ica]}
  corrected: {use: ica.apply, from: [filtered, labelled], iclabel: $iclabel}

  interpolated: {use: channels.interpolate}
