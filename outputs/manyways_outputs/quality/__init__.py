"""Quality control of EEG cleaning: one page that opens offline."""
