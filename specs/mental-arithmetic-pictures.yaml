# Pictures and a cluster test of the mental arithmetic data: where does alpha power fall?
#
#   manyways run mental-arithmetic-pictures.yaml --data FOLDER
#
# FOLDER is as for mental-arithmetic.yaml, whose registered options hold here.
# Data: Zyma et al. (2019), PhysioNet eegmat 1.0.0, under the Open Data Commons Attribution
# License (ODC-By) 1.0. They do not ship with Manyways.
version: 1
title: Mental arithmetic and alpha power
include: mental-arithmetic.yaml
fix: registered
inference: {method: none}

# A figure's heading names its step, so the steps that are drawn have names in words.
steps:
  all_spectra: {use: eeg.spectrum, from: windows, estimator: $estimator, frequency_range: [2, 30]}
  averaged: {use: eeg.average_trials, per: []}
  means: {use: array.decibels}
  Power spectra: {use: array.table, channels: $electrodes, average: channels, as: power}
  Alpha over the scalp: {use: array.table, from: means, band: $band, average: frequencies, as: power}
  Task against rest: {use: cluster.test, from: means, compare: {recording: [2, 1]}}
  Clusters of task against rest: {use: cluster.summary}
  Task against rest at each channel: {use: table.derive, from: Task against rest, columns: {channel: "DENSE_RANK() OVER (ORDER BY y, x)"}}
  Occipital alpha power: {use: table.aggregate, from: trials, per: [subject, condition], columns: {alpha: AVG(alpha)}}

analyses:
  arithmetic: null
  paired: {from: Occipital alpha power, use: test.pairwise, outcome: alpha, compare: {condition: [task, rest]}, paired_by: subject}

figures:
  curve: null
  spectra:
    kind: lines
    from: Power spectra
    color_by: recording
    interval: within
    shade: [8, 13]
    labels: &states {recording: State, recording=1: Rest, recording=2: Task}
    y_label: Power (dB re 1 µV²/Hz)
  scalp: {kind: scalp, from: Alpha over the scalp, panels: recording, labels: *states, scale: sequential, color_label: Alpha power (dB re 1 µV²/Hz)}
  raincloud:
    kind: raincloud
    from: Occipital alpha power
    by: condition
    brackets: paired
    bracket_text: p
    labels: {condition: State, condition=rest: Rest, condition=task: Task}
    y_label: Alpha power (dB re 1 µV²/Hz)
    width_mm: one-column
  difference:
    kind: scalp
    from: Task against rest
    column: difference
    mark: significant
    bands: {theta: [4, 7], alpha: [8, 13], beta: [14, 30]}
    color_label: Task minus rest (dB)
  test: {kind: map, from: Task against rest at each channel, x: frequency, y: channel, outline: significant, y_label: "Channel, from back to front"}
  clusters:
    kind: table
    from: Clusters of task against rest
    rows: 5
    digits: 4
    columns: [cluster, sign, mass, size, p_value, frequency_from, frequency_to, peak_channel, peak_frequency]
    labels: {p_value: p, size: points, frequency_from: from (Hz), frequency_to: to (Hz), peak_channel: peak, peak_frequency: peak (Hz)}

exports:
  clusters.csv: Clusters of task against rest
  test.csv: Task against rest
