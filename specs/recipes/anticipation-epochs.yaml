# Continuous EEG in, clean epochs against linked mastoids out, after a 2018 registration of the TANC
# Lab. The mastoids and dead channels end marked bad, and a masked channel is missing in its trial.
#
#   epochs: {use: "manyways:anticipation-epochs", paradigm: mine.yaml, mastoids: [TP9, TP10]}
version: 1
title: Causal filter and masks

options:
  paradigm: face-detection
  mastoids: [M1, M2]

decisions:
  band:
    label: Band
    options:
      0.5-40 Hz: {from: 0.5, to: 40}
      0.1-40 Hz: {from: 0.1, to: 40}
      0.01-40 Hz: {from: 0.01, to: 40}
      7.5-12.5 Hz: {from: 7.5, to: 12.5}
    registered: 0.5-40 Hz
  filter: {label: Filter, options: {causal: causal, zero-phase: zero}, registered: causal}
  baseline:
    label: Baseline
    options: {to -50 ms: [-0.8, -0.05], to -10 ms: [-0.8, -0.01]}
    registered: to -50 ms
  artefacts:
    label: Artefacts
    options:
      mask channels: {use: reject.channels, limit: 150, window: $baseline, essential: $mastoids}
      drop jumps: {use: reject.jump, limit: 100}
    registered: mask channels

inputs: raw
steps:
  # Dead is flat for as long as an epoch. A filter would hide that.
  dead: {use: channels.find_bad, from: raw, flat: 2, line_noise: null, correlation: null}
  marked: {use: channels.mark_bad, from: [raw, dead]}
  filtered:
    use: eeg.filter
    high_pass: $band.from
    low_pass: $band.to
    design: butterworth
    order: 2
    phase: $filter
  epochs: {use: paradigm.epochs, paradigm: $paradigm, baseline_window: $baseline}
  kept: $artefacts
  # Only now, since the reference would halve a mastoid's artefact and spread it to every channel.
  referenced: {use: eeg.reference, to: $mastoids}
  masked: {use: channels.mark_bad, channels: $mastoids}
