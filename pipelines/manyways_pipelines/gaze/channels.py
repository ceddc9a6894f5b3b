"""Find the channels of gaze and pupil size."""

import re
from collections import defaultdict
from typing import Literal, get_args

from mne import Info, channel_type

from manyways_pipelines.errors import RecordingError, listed, suggest

Role = Literal[
    "x", "y", "pupil", "left_x", "left_y", "left_pupil", "right_x", "right_y", "right_pupil"
]
# The index of each of an eye's channels, by its part: x, y and perhaps pupil.
EyeChannels = dict[str, int]
UNSIDED = ""

_SIDES = {"l": "left", "left": "left", "r": "right", "right": "right"}
# Matched against the whole of a name, in lower case, without its side and its punctuation.
_PARTS = {
    "x": re.compile("(eye)?(gaze|eye)(pos|position|point)?x|x(pos|gaze|eye)"),
    "y": re.compile("(eye)?(gaze|eye)(pos|position|point)?y|y(pos|gaze|eye)"),
    "pupil": re.compile("(eye)?(pupil(size|area|diameter)?|area)"),
}
_ASK = (
    "Name them with `channels`, as in {x: GX, y: GY, pupil: PA}, or with left_x, right_x and so "
    "on for two eyes."
)


def find_eyes(info: Info, channels: dict[Role, str] | None) -> dict[str, EyeChannels]:
    """The channels of each eye: `left` and `right`, or one of no stated side."""
    roles = _recognised(info) if channels is None else _named(info, channels)
    eyes: dict[str, EyeChannels] = defaultdict(dict)
    for (side, part), index in roles.items():
        eyes[side][part] = index
    if channels is None:
        eyes = _paired(eyes)
    if not eyes:
        # Eye channels tend to follow the EEG, and a long list is cut short.
        raise RecordingError(
            f"No channels of horizontal and vertical gaze were found. {_ASK} "
            f"The recording's last channels are: {listed(info['ch_names'][-12:])}."
        )
    if any(not {"x", "y"} <= parts.keys() for parts in eyes.values()) or (
        UNSIDED in eyes and len(eyes) > 1
    ):
        raise RecordingError(
            f"The gaze channels are incomplete or mixed: each eye needs its own x and y. {_ASK}"
        )
    return dict(eyes)


def _named(info: Info, channels: dict[Role, str]) -> dict[tuple[str, str], int]:
    names = info["ch_names"]
    roles = {}
    for role, name in channels.items():
        if role not in get_args(Role):
            raise RecordingError(
                f'`channels` has no role "{role}". {suggest(role, get_args(Role))}'
            )
        if name not in names:
            raise RecordingError(f'The recording has no channel "{name}". {suggest(name, names)}')
        side, _, part = role.rpartition("_")
        roles[side, part] = names.index(name)
    if len(set(roles.values())) < len(roles):
        raise RecordingError("`channels` names a channel twice. Give each role its own.")
    return roles


def _recognised(info: Info) -> dict[tuple[str, str], int]:
    typed: dict[tuple[str, str], list[int]] = defaultdict(list)
    named: dict[tuple[str, str], list[int]] = defaultdict(list)
    for index, name in enumerate(info["ch_names"]):
        kind = channel_type(info, index)
        side, part = _from_name(name)
        if kind in ("eyegaze", "pupil"):
            # MNE stores the eye and the axis as -1 or 1, unless only the type was set.
            eye, axis = info["chs"][index]["loc"][3:5]
            side = {-1: "left", 1: "right"}.get(eye, side)
            part = "pupil" if kind == "pupil" else {-1: "x", 1: "y"}.get(axis, part)
        if part:
            (typed if kind in ("eyegaze", "pupil") else named)[side, part].append(index)
    typed_parts = {part for _, part in typed}
    claims = {role: found for role, found in named.items() if role[1] not in typed_parts} | typed
    for (_, part), found in claims.items():
        if len(found) > 1:
            rivals = listed(info["ch_names"][index] for index in found)
            raise RecordingError(f"Several channels could be one eye's {part}: {rivals}. {_ASK}")
    return {role: found[0] for role, found in claims.items()}


def _from_name(name: str) -> tuple[str, str | None]:
    words = re.findall("[a-z]+|[0-9]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    side = next((_SIDES[word] for word in words if word in _SIDES), UNSIDED)
    rest = "".join(word for word in words if word not in _SIDES)
    return side, next((part for part, pattern in _PARTS.items() if pattern.fullmatch(rest)), None)


def _paired(eyes: dict[str, EyeChannels]) -> dict[str, EyeChannels]:
    """Prefer separate eyes to a tracker's own mean, and give a lone eye a lone pupil."""
    looking = {side: parts for side, parts in eyes.items() if parts.keys() - {"pupil"}}
    if len(looking) > 1:
        looking.pop(UNSIDED, None)
    pupils = [(side, parts["pupil"]) for side, parts in eyes.items() if "pupil" in parts]
    if len(looking) == len(pupils) == 1:
        ((side, parts),), ((pupil_side, pupil),) = looking.items(), pupils
        if UNSIDED in (side, pupil_side):
            return {side: parts | {"pupil": pupil}}
    return looking
