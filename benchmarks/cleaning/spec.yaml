version: 1
decisions:
  high_pass: [0.5, 1]
  iclabel: [0.8, 0.9]
  reference: [average, mastoids]
  limit: [150, 200, 300]
steps:
  raw: {use: recordings.read, path: "sub-{subject}_raw.fif"}
  filtered: {use: eeg.filter, high_pass: $high_pass}
  average: {use: eeg.reference, to: average}
  ica: {use: ica.fit}
  labelled: {use: ica.iclabel, from: [average, ica]}
  corrected: {use: ica.apply, from: [average, labelled], iclabel: $iclabel}
  referenced: {use: eeg.reference, to: $reference}
  epochs: {use: paradigm.epochs, paradigm: paradigm.yaml}
  kept: {use: reject.amplitude, limit: $limit}
  spectra: {use: eeg.spectrum, channels: [O1, Oz, O2], frequency_range: [8, 13]}
  alpha: {use: eeg.band_power, band: [8, 13], scale: dB}
analyses:
  effect: {formula: alpha ~ condition + subject, effect: conditionlow}
inference: {method: none}
