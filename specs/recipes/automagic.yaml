# Continuous EEG in, clean continuous EEG out, after Automagic (Pedroni et al. 2019) with OPTICAT
# (Dimigen 2020). The reference stays as it was. Merge gaze first: without it, ICLabel alone chooses.
#
#   clean: {use: "manyways:automagic", line_frequency: 60}
version: 1
title: Automagic

options:
  line_frequency: auto
  line_components: 7

decisions:
  correlation: {label: Channel correlation, options: [0.85, 0.75], registered: 0.85}
  line_noise:
    label: Line noise
    options:
      ZapLine: {use: eeg.zapline, frequency: $line_frequency, components: $line_components}
      notch: {use: eeg.notch, frequency: $line_frequency}
    registered: ZapLine
  high_pass: {label: High-pass, options: {0.1 Hz: 0.1, 0.5 Hz: 0.5}, registered: 0.1 Hz}
  saccades:
    label: Saccades
    options:
      OPTICAT: {overweight: 1, ratio: 1.1}
      ignored: {overweight: 0, ratio: null}
    registered: OPTICAT
  iclabel: {label: ICLabel, options: [0.8, 0.9], registered: 0.8}

inputs: raw
steps:
  bad: {use: channels.find_bad, from: raw, correlation: $correlation, line_noise: 4, flat: 5}
  marked: {use: channels.mark_bad, from: [raw, bad]}
  # Line noise goes before the high-pass, so that one ICA serves every `high_pass`.
  quiet: $line_noise
  filtered: {use: eeg.filter, high_pass: $high_pass}

  training: {use: eeg.filter, from: quiet, high_pass: 2}
  ica: {use: ica.fit, overweight: $saccades.overweight, without_gaze: skip}
  labelled: {use: ica.iclabel, from: [training, ica]}
  scored: {use: ica.saccade_ratio, from: [training, labelled], without_gaze: skip}
  corrected: {use: ica.apply, from: [filtered, scored], iclabel: $iclabel, saccade_ratio: $saccades.ratio}

  interpolated: {use: channels.interpolate}
