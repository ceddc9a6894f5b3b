"""Simulated continuous EEG with artefacts, and the same recording without them."""

from manyways_pipelines.simulators.scalp.brain import Evoked
from manyways_pipelines.simulators.scalp.eyes import Eyes
from manyways_pipelines.simulators.scalp.recording import Artefacts, Simulated, Truth, record
from manyways_pipelines.simulators.scalp.spectrum import Spectrum

__all__ = ["Artefacts", "Evoked", "Eyes", "Simulated", "Spectrum", "Truth", "record"]
