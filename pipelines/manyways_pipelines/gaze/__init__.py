"""Steps for eye-tracking data: cleaned samples, and measures of them for each trial."""
