"""Which channels are neighbours."""

from collections.abc import Mapping, Sequence

import mne
import numpy as np
from scipy.spatial import QhullError

from manyways_pipelines.channels.positions import directions_of
from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note

# On a 10-20 cap, neighbours lie up to about 60° apart, and Fz is about 90° from Pz.
_WIDEST = np.radians(70)
_STRETCH = 1.8  # A square grid's diagonals are 1.41 spacings long, and the next but one is 2.


def cap_of(names: Sequence[str], positions: Mapping[str, np.ndarray]) -> mne.Info:
    """These channels and all others that have a position, as MNE describes a cap."""
    info = mne.create_info([*dict.fromkeys([*names, *positions])], 1, "eeg")
    for channel in info["chs"]:
        channel["loc"][:3] = positions.get(channel["ch_name"], np.nan)
    return info


def neighbours_of(
    names: Sequence[str], positions: Mapping[str, np.ndarray], note: Note
) -> np.ndarray:
    """A square mask for `names`, cut from the graph of every channel that has a position."""
    if len(names) == 1:
        return np.zeros((1, 1), bool)
    if absent := [name for name in names if name not in positions]:
        raise RecordingError(
            f"Clusters over channels need their positions, and these have none: {listed(absent)}. "
            "Add the step `channels.locate`, leave them out of `channels`, or set "
            "`average: channels`."
        )
    # Sorted, since four channels on a circle are triangulated by their order.
    whole = sorted(positions)
    rows = [whole.index(name) for name in names]
    graph = _graph(cap_of(whole, positions))[np.ix_(rows, rows)]
    if alone := [name for name, row in zip(names, graph, strict=True) if not row.any()]:
        message = f"No cluster can spread from channels with no neighbour: {listed(alone)}."
        note("no_neighbour", message, len(alone))
    return graph


def _graph(info: mne.Info) -> np.ndarray:
    """Delaunay's edges, without the long ones that close the rim or cross a gap."""
    directions = directions_of(info, info.ch_names)
    angles = np.arccos((directions @ directions.T).clip(-1, 1))
    joined = _triangulated(info, angles) & ~np.eye(len(angles), dtype=bool)
    # A cap may be denser in one part, so each channel has its own spacing where that is wider.
    spacing = np.sort(angles, axis=1)[:, min(2, len(angles) - 1)].clip(np.median(angles[joined]))
    return joined & (angles < np.minimum(_STRETCH * np.maximum.outer(spacing, spacing), _WIDEST))


def _triangulated(info: mne.Info, angles: np.ndarray) -> np.ndarray:
    try:
        with mne.use_log_level("error"):
            return mne.channels.find_ch_adjacency(info, "eeg")[0].toarray().astype(bool)
    except QhullError:  # The channels lie on a line, so each is joined to the next.
        return np.maximum(angles[:, None], angles[None]).min(axis=2) >= angles - 1e-6
    except ValueError as error:
        raise RecordingError(
            f"The channels' neighbours cannot be found. {' '.join(str(error).split())} "
            "Rename or drop the channels that share a place."
        ) from error
