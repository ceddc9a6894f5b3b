# Continuous EEG in, clean epochs out: `mind-wandering-cleaning`, then AutoReject again.
#
#   epochs: {use: "manyways:mind-wandering-epochs", cut: {use: paradigm.epochs, paradigm: driving}}
version: 1
title: Cleaning without filters, to epochs
include: mind-wandering-cleaning.yaml

options:
  cut: {use: recordings.windows, length: 5}

decisions:
  repair: {label: Kept epochs, options: {repaired: true, not repaired: false}, registered: repaired}

steps:
  clean: {use: skip, from: corrected}
  epochs: $cut
  detrended: {use: eeg.detrend}
  epoch_limits: {use: reject.fit_autoreject}
  kept: {use: reject.autoreject, from: [detrended, epoch_limits], repair: $repair}
