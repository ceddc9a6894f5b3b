"""Where electrodes lie: as the recording says, or else by their 10-05 names."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import mne
import numpy as np
from mne import BaseEpochs, Info, pick_types
from mne.io import BaseRaw

from manyways_pipelines.cleaning.signals import eeg_rows, with_samples
from manyways_pipelines.errors import RecordingError, listed, suggest
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.channel_names import is_lettered_cap

_TEMPLATE = "colin27_1005"
_FEWEST_TO_FIT = 6


def locate(
    recording: BaseRaw | BaseEpochs,
    *,
    montage: str | None = None,
    path: Path | None = None,
    note: Note = warn,
) -> BaseRaw | BaseEpochs:
    """Give the EEG channels their positions. Channels with 10-05 names need none.

    Parameters
    ----------
    montage : str, optional
        One of MNE's built-in montages, such as `biosemi128` or `GSN-HydroCel-129`.
    path : Path, optional
        A file that `mne.channels.read_custom_montage` reads, in place of `montage`.
    """
    if (montage is None) == (path is None):
        raise RecordingError("Give either `montage` or `path`.")
    if montage is not None and montage not in (known := mne.channels.get_builtin_montages()):
        raise RecordingError(f'MNE has no montage "{montage}". {suggest(montage, known)}')
    result = with_samples(recording)
    with quiet_mne(note):
        try:
            places = (
                mne.channels.read_custom_montage(path)
                if montage is None
                else mne.channels.make_standard_montage(montage)
            )
        except (ValueError, IndexError, RuntimeError) as error:
            raise RecordingError(f"MNE cannot read the positions in `path`: {error}") from error
        spelled = {name.casefold() for name in places.ch_names}
        names = (result.ch_names[row] for row in eeg_rows(result.info, with_bad=True))
        if absent := [name for name in names if name.casefold() not in spelled]:
            raise RecordingError(
                f"The montage has no position for {listed(absent)}. Choose another, or `rename` "
                "these channels or change their type when reading."
            )
        return result.set_montage(places, match_case=False)


def known_positions(info: Info) -> dict[str, np.ndarray]:
    """Metres in MNE's head frame, for each EEG channel whose place is known."""
    channels = [info["chs"][row] for row in pick_types(info, eeg=True, exclude=())]
    names = [channel["ch_name"] for channel in channels]
    own = {
        channel["ch_name"]: place
        for channel in channels
        if np.isfinite(place := channel["loc"][:3]).all() and place.any()
    }
    template = {} if is_lettered_cap(names) else template_positions()
    named = {name: template[name] for name in names if name in template}
    both = [name for name in own if name in named]
    if not own or (len(both) < _FEWEST_TO_FIT and len(named) == len(names)):
        return own if len(own) == len(names) else named
    if len(own) < len(names) and len(both) >= _FEWEST_TO_FIT:
        # The template is fitted to this head, whose frame and size may be other ones.
        lifted = {name: np.append(place, 1) for name, place in named.items()}
        fit = np.linalg.lstsq([lifted[name] for name in both], [own[name] for name in both])[0]
        own = {name: place @ fit for name, place in lifted.items()} | own
    return {name: own[name] for name in names if name in own}


def positions_of(info: Info, names: Sequence[str]) -> np.ndarray:
    """A row for each name."""
    known = known_positions(info)
    if absent := [name for name in names if name not in known]:
        raise RecordingError(
            f"These EEG channels have no position and no 10-05 name: {listed(absent)}. Add the "
            "step `channels.locate`, or `rename` them or change their type when reading."
        )
    return np.array([known[name] for name in names])


def directions_of(info: Info, names: Sequence[str]) -> np.ndarray:
    """Unit vectors from the centre of the sphere that fits the cap."""
    points = positions_of(info, names) - _centre(np.array([*known_positions(info).values()]))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def flat_map(info: Info, names: Sequence[str]) -> tuple[list[float | None], list[float | None]]:
    """x and y as seen from above, with the nose at +y and the equator at radius 1."""
    return flattened(known_positions(info), names)


def flattened(
    known: Mapping[str, np.ndarray], names: Sequence[str]
) -> tuple[list[float | None], list[float | None]]:
    """`flat_map` from the positions of a whole cap, which place the head's centre."""
    placed = [name for name in names if name in known]
    points = {}
    if placed:
        rays = np.array([known[name] for name in placed]) - _centre(np.array([*known.values()]))
        x, y, z = (rays / np.linalg.norm(rays, axis=1, keepdims=True)).T
        plane = np.arccos(z.clip(-1, 1)) / (np.pi / 2) * np.exp(1j * np.arctan2(y, x))
        points = dict(zip(placed, plane.round(3).tolist(), strict=True))
    found = [points.get(name) for name in names]
    return (
        [None if point is None else point.real for point in found],
        [None if point is None else point.imag for point in found],
    )


def _centre(points: np.ndarray) -> np.ndarray:
    """As MNE fits it: without the face. Few points, or a patch, do not determine a sphere."""
    points = points[~((points[:, 2] < 0) & (points[:, 1] > 0))]
    if len(points) >= _FEWEST_TO_FIT:
        design = np.column_stack([2 * points, np.ones(len(points))])
        fit, _, rank, _ = np.linalg.lstsq(design, (points**2).sum(axis=1))
        if rank == 4 and np.linalg.norm(fit[:3]) < np.linalg.norm(points, axis=1).mean():
            return fit[:3]
    return np.array([0, 0, 0.04])


@cache
def template_positions() -> dict[str, np.ndarray]:
    with mne.use_log_level("error"):
        montage = mne.channels.make_standard_montage(_TEMPLATE)
        info = mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)
    return {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}
