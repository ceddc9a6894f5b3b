"""The two ways in which an experiment ends early."""


class PresentingError(ValueError):
    """The settings, the files or the equipment do not allow the experiment to go on."""


class Stopped(Exception):
    """Escape was pressed."""
