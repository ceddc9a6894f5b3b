"""EEG references, spectra and the features read from them."""
