"""Run a paradigm as an experiment. Only `window` needs PsychoPy."""
