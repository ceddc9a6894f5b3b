"""Turn steps into smooth movements."""

import numpy as np
from scipy.ndimage import convolve1d


def glide(steps: np.ndarray, duration: float, rate: float) -> np.ndarray:
    """Spread each step on the last axis over the next `duration` seconds, and never backwards."""
    size = max(round(duration * rate), 1)
    kernel = np.hanning(size + 2)[1:-1]
    return convolve1d(steps, kernel / kernel.sum(), mode="nearest", origin=-(size // 2))
