# Continuous EEG in, clean epochs out: `reward-cleaning`, a new reference, and a limit on amplitude.
#
#   epochs: {use: "manyways:reward-epochs", cut: {use: paradigm.epochs, paradigm: mine.yaml}}
version: 1
title: Filter and Picard ICA, to epochs
include: reward-cleaning.yaml

options:
  cut: {use: paradigm.epochs, paradigm: casinos, epoch: feedback}

decisions:
  reference: {label: Reference, options: [average, mastoids], registered: average}
  limit: {label: Rejection, options: {250 µV: 250, 150 µV: 150}, registered: 250 µV}

steps:
  referenced: {use: eeg.reference, from: interpolated, to: $reference}
  epochs: $cut
  kept: {use: reject.amplitude, limit: $limit}
