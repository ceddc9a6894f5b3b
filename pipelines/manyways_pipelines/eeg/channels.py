"""Choose EEG channels by name or by region."""

from typing import Literal, get_args

from mne import Info, channel_type

from manyways_pipelines.errors import RecordingError, listed, suggest
from manyways_pipelines.notes import Note
from manyways_pipelines.recordings.channel_names import is_lettered_cap, standard_name

ChannelSet = Literal["occipital", "posterior", "all"]


def pick_channels(info: Info, channels: ChannelSet | list[str], note: Note) -> list[int]:
    """The indices of the chosen EEG channels, without those marked bad, which may leave none."""
    # `info.get_channel_types()` validates the whole of `info` first, which is slow.
    types = {name: channel_type(info, index) for index, name in enumerate(info["ch_names"])}
    eeg = [name for name, kind in types.items() if kind == "eeg"]
    if not eeg:
        raise RecordingError(
            "The recording has no EEG channels. Mark them with `channel_types` when reading it."
        )
    if channels == "all":
        names = eeg
    elif isinstance(channels, str):
        names = _region(channels, eeg, note)
    else:
        names = [_find(name, types, eeg) for name in channels]
        if not names or len(set(names)) < len(names):
            raise RecordingError(
                f"The channels are [{listed(names)}]. Name at least one, and each only once."
            )
    for name in names:
        if name in info["bads"]:
            note("bad_channel", f"Channel {name} is marked bad and was left out.", 1)
    return [info["ch_names"].index(name) for name in names if name not in info["bads"]]


def _region(region: str, eeg: list[str], note: Note) -> list[str]:
    if region not in get_args(ChannelSet):
        raise RecordingError(
            f'There is no channel set "{region}". {suggest(region, get_args(ChannelSet))} '
            "Single channels go in a list."
        )
    # The letters mean a place only in a 10-05 name: BIP1 is not occipital.
    placed = [] if is_lettered_cap(eeg) else [name for name in eeg if standard_name(name) == name]
    names = [
        name
        for name in placed
        if "O" in name or "I" in name or (region == "posterior" and "P" in name and "F" not in name)
    ]
    if not names:
        raise RecordingError(
            f"No EEG channel has a 10-05 name that is {region}. List the channels by name, or "
            f"`rename` them when reading. The recording has: {listed(eeg)}."
        )
    if unplaced := [name for name in eeg if name not in placed]:
        note(
            "unplaced_channels",
            f"Channels with no 10-05 name cannot be in the {region} set: {listed(unplaced)}.",
            len(unplaced),
        )
    return names


def _find(name: str, types: dict[str, str], eeg: list[str]) -> str:
    found = name if name in types else standard_name(name)
    if found is None or found not in types:
        raise RecordingError(f'The recording has no channel "{name}". {suggest(name, eeg)}')
    if types[found] != "eeg":
        raise RecordingError(
            f'Channel "{found}" has the type {types[found]}, not EEG. If it is EEG, say so with '
            "`channel_types` when reading the recording."
        )
    return found
