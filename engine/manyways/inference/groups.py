"""When groups of clusters are too unequal for their signs to be flipped safely."""

import numpy as np

_SMALL = 10


def unequal_groups(name: str, sizes: np.ndarray) -> tuple[tuple[str, str], ...]:
    """A caution's code and message, or none."""
    if sizes.min() >= _SMALL or sizes.min() == sizes.max():
        return ()
    message = (
        f"The groups of {name} are unequal, and the smallest has under {_SMALL} clusters. "
        "If it also has the larger spread, the joint test rejects too often."
    )
    return (("unequal_groups", message),)
