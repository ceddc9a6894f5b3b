"""The steps this package offers, by the name a spec uses. Each is imported on first use."""

STEPS: dict[str, str] = {
    "recordings.read": "manyways_pipelines.recordings.read:read",
    "recordings.windows": "manyways_pipelines.recordings.windows:windows",
    "eeg.reference": "manyways_pipelines.eeg.reference:reference",
    "eeg.spectrum": "manyways_pipelines.eeg.spectrum:spectrum",
    "eeg.average_trials": "manyways_pipelines.eeg.averaging:average_trials",
    "eeg.baseline_spectrum": "manyways_pipelines.eeg.baseline:baseline_spectrum",
    "eeg.baseline": "manyways_pipelines.eeg.baseline:baseline",
    "eeg.peak_frequency": "manyways_pipelines.eeg.peak:peak_frequency",
    "eeg.lateralisation": "manyways_pipelines.eeg.lateralisation:lateralisation",
    "eeg.band_power": "manyways_pipelines.eeg.band_power:band_power",
}
