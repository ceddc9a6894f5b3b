# The AOC study from raw files, with the cleaning's choices as decisions.
#
#   manyways demo aoc-raw                       simulates a small study and runs this spec
#   manyways run aoc-raw.yaml --data FOLDER     runs it on your own recordings
#
# Each subject's task is one continuous recording with the paradigm's triggers, and one EyeLink file.
version: 1
title: Alpha and oculomotor control, from raw files
include: aoc.yaml

decisions:
  cleaning:
    label: Cleaning
    options:
      Automagic: {use: "manyways:automagic"}
      high-pass only: {use: eeg.filter, high_pass: 0.5}
    registered: Automagic
  rating:
    label: Bad blocks
    options: {left out: leave_out, kept: keep}
    registered: left out
  fixation:
    label: Broken fixation
    options:
      left out: {use: reject.fixation, window: [-0.5, 0], radius: 45, share: 0.8}
      kept: {use: skip}
    registered: left out

exclude:
  # With its bad channels and line noise, no block would pass.
  - {cleaning: high-pass only, rating: left out}

# Remove a line to free its decision. Each of the first three, freed, doubles the ICAs to fit.
fix:
  clean.correlation: 0.85
  clean.line_noise: ZapLine
  clean.saccades: OPTICAT
  task: Sternberg
  level: trial
  latency: 1000-2000 ms
  eeg_baseline: raw
  band: IAF
  gaze_measure: deviation
  gaze_baseline: raw

steps:
  raw: {use: recordings.read, path: "sub-{subject}_${task.file}_raw.fif"}
  tracker: {use: gaze.read, path: "sub-{subject}_${task.file}.asc"}
  # Gaze comes first, since the ICA learns from the saccades.
  merged: {use: gaze.merge, from: [raw, tracker]}
  blocks: {use: paradigm.blocks, paradigm: $task.file}
  complete: {use: eeg.add_reference, channel: CPz}
  clean: $cleaning
  rated: {use: quality.rate, action: $rating}
  referenced: {use: eeg.reference, to: average}
  cut: {use: paradigm.epochs, paradigm: $task.file}
  fixated: $fixation
  # This takes the place of the step that reads epochs in aoc.yaml.
  epochs: {use: recordings.concatenate, from: fixated, per: subject}

analyses:
  exponent_gaze: null
  offset_gaze: null
  exponent_condition: null
  offset_condition: null

figures:
  grouped: null
  interaction: null
  aperiodic: null
