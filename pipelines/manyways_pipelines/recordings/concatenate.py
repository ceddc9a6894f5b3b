"""Join the blocks or runs of one subject."""

import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from mne import BaseEpochs, EpochsArray, Info, pick_info
from mne.io import BaseRaw, RawArray

from manyways_pipelines.cleaning.history import history_of, join_histories, remember
from manyways_pipelines.errors import RecordingError, listed, suggest
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.arrays import spaced_events
from manyways_pipelines.recordings.loading import mark_joins
from manyways_pipelines.trials import trial_numbers

_Parts = dict[str, Any]


def concatenate(
    recordings: dict[str | tuple[str, ...], BaseRaw | BaseEpochs],
    *,
    per: str | Sequence[str] = ("subject",),
    key: str | Sequence[str] = "block",
    order: list[str] | None = None,
    channels: Literal["same", "shared"] = "same",
    note: Note = warn,
) -> BaseRaw | BaseEpochs:
    """Join several recordings, continuous or epoched, into one.

    Joins in a continuous recording are annotated, so that no filter, window or epoch crosses one.
    Epochs' `trial` counts on from one part to the next, unless the parts' own numbers already do.
    `trial_in_part` keeps the old number.
    A channel that is marked bad in any part is bad in the whole.

    Parameters
    ----------
    per : str or list of str
        The path fields that stay apart. Default: `subject`.
    key : str or list of str
        What to call the field that is joined over, or each of several. It becomes a metadata
        column of epochs, and names the annotation at each part's start. Default: `block`.
    order : list of str, optional
        The parts' labels in the order of recording, with `/` between those of several fields.
        Default: sorted, with numbers by their value.
    channels : {"same", "shared"}
        Whether parts with different channels are refused (the default), or keep those that all
        of them have. Channels are matched by name, whatever their order.
    """
    keys = [key] if isinstance(key, str) else list(key)
    labels = {"/".join(fields): fields for fields in map(_fields, recordings)}
    if (count := len(next(iter(labels.values())))) != len(keys):
        raise RecordingError(
            f"`per` leaves {count} path fields to join over, and `key` names {len(keys)}. Put the "
            "fields that stay apart in `per`, and name the rest in `key`."
        )
    unordered = dict(zip(labels, recordings.values(), strict=True))
    parts = {label: unordered[label] for label in _ordered(list(labels), order, note)}
    _check_alike(parts)
    info = _joint_info(parts, channels, note)
    named = {label: dict(zip(keys, labels[label], strict=True)) for label in parts}
    with quiet_mne(note):
        if isinstance(next(iter(parts.values())), BaseRaw):
            return _continuous(parts, named, info)
        return _epoched(parts, named, info, note)


def _fields(label: str | tuple[str, ...]) -> tuple[str, ...]:
    return label if isinstance(label, tuple) else (label,)


def _ordered(labels: list[str], order: list[str] | None, note: Note) -> list[str]:
    if order is None:
        pieces = {label: enumerate(re.split(r"(\d+)", label)) for label in labels}
        return sorted(labels, key=lambda label: [int(p) if i % 2 else p for i, p in pieces[label]])
    for label in labels:
        if label not in order:
            raise RecordingError(f'`order` lacks "{label}". Add it. {suggest(label, order)}')
    if absent := [label for label in order if label not in labels]:
        note("missing_part", f"Parts that `order` names are absent: {listed(absent)}.", len(absent))
    return [label for label in dict.fromkeys(order) if label in labels]


def _check_alike(parts: _Parts) -> None:
    for label, part in parts.items():
        if not isinstance(part, BaseRaw | BaseEpochs):
            raise RecordingError(f'The part "{label}" is no recording. Check `from`.')
    (first, model), *others = parts.items()
    for label, part in others:
        pair = f'The parts "{first}" and "{label}"'
        if isinstance(part, BaseRaw) != isinstance(model, BaseRaw):
            raise RecordingError(f"{pair} are not both continuous. Cut all into epochs first.")
        rates = model.info["sfreq"], part.info["sfreq"]
        if not np.isclose(*rates, rtol=1e-7, atol=0):
            raise RecordingError(
                f"{pair} have {rates[0]:.8g} and {rates[1]:.8g} Hz. Resample them to one rate."
            )
        if isinstance(part, BaseEpochs) and (
            len(part.times) != len(model.times) or abs(part.tmin - model.tmin) > 0.5 / rates[0]
        ):
            raise RecordingError(
                f"{pair} have epochs of {model.tmin:g} to {model.tmax:g} s and {part.tmin:g} to "
                f"{part.tmax:g} s. Cut them to the same times."
            )
        if _projectors(part) != _projectors(model):
            raise RecordingError(f"{pair} have different projectors. Apply and remove them first.")


def _projectors(part: BaseRaw | BaseEpochs) -> list[tuple[bool, bytes]]:
    return [(bool(p["active"]), p["data"]["data"].tobytes()) for p in part.info["projs"]]


def _joint_info(parts: _Parts, channels: str, note: Note) -> Info:
    kinds = [dict(zip(p.ch_names, p.get_channel_types(), strict=True)) for p in parts.values()]
    every = list(dict.fromkeys(name for each in kinds for name in each))
    shared = [name for name in every if all(name in each for each in kinds)]
    lost = [name for name in every if name not in shared]
    if lost and (channels == "same" or not shared):
        lacking = [label for label, part in parts.items() if len(part.ch_names) < len(every)]
        raise RecordingError(
            f"Not every part has the channels {listed(lost)}: see {listed(lacking)}. Give them the "
            "same names, or set `channels: shared` to keep those that all parts have."
        )
    if lost:
        message = f"Channels that some parts lack were left out: {listed(lost)}."
        note("unshared_channels", message, len(lost))
    if mixed := [name for name in shared if len({each[name] for each in kinds}) > 1]:
        raise RecordingError(
            f"The type of {listed(mixed)} differs between the parts. Set it with `channel_types`."
        )
    infos = [part.info for part in parts.values()]
    info = pick_info(infos[0], [infos[0].ch_names.index(name) for name in shared])
    join_histories(info, infos)
    marks = {name: sum(name in each["bads"] for each in infos) for name in shared}
    info["bads"] = [name for name in shared if marks[name]]
    if partly := [name for name in info["bads"] if marks[name] < len(infos)]:
        message = f"Channels that are bad in one part are now bad in all: {listed(partly)}."
        note("bad_in_a_part", message, len(partly))
    if len({(i["highpass"], i["lowpass"], int(i["custom_ref_applied"])) for i in infos}) > 1:
        note("unlike_parts", "The joined parts were filtered or referenced differently.", 1)
    return info


def _samples(parts: _Parts, info: Info, axis: int) -> np.ndarray:
    picks = ([part.ch_names.index(name) for name in info.ch_names] for part in parts.values())
    return np.concatenate([p.get_data(i) for p, i in zip(parts.values(), picks, strict=True)], axis)


def _continuous(parts: _Parts, named: dict[str, dict[str, str]], info: Info) -> BaseRaw:
    raw = RawArray(_samples(parts, info, axis=1), info)
    starts = np.cumsum([0, *(part.n_times for part in parts.values())])[:-1] / info["sfreq"]
    for (label, part), start in zip(parts.items(), starts, strict=True):
        name = " ".join(f"{key} {value}" for key, value in named[label].items())
        raw.annotations.append(start, 0, f"EDGE {name}")  # The prefix says that it is no event.
        if marks := part.annotations:
            about = [tuple(n for n in names if n in info.ch_names) for names in marks.ch_names]
            # A mark on channels that are all gone would otherwise become one on every channel.
            kept = [i for i, names in enumerate(marks.ch_names) if about[i] or not names]
            raw.annotations.append(
                marks.onset[kept] - part.first_time + start,
                marks.duration[kept],
                marks.description[kept],
                [about[i] for i in kept],
                extras=[marks.extras[i] for i in kept],
            )
    mark_joins(raw, starts[1:])
    return raw


def _epoched(parts: _Parts, named: dict[str, dict[str, str]], info: Info, note: Note) -> BaseEpochs:
    frames, names, selection = [], [], []
    log: tuple[tuple[str, ...], ...] = ()
    dropped: list[dict[str, Any]] = []
    last = 0
    for label, part in parts.items():
        frame = _metadata(part, named[label], note)
        numbers, shift, last = _numbered_after(last, part, frame["trial_in_part"])
        frame.insert(0, "trial", numbers + shift)
        frames.append(frame)
        for row in history_of(part.info).dropped:
            moved = {"trial": row["trial"] + shift} if isinstance(row["trial"], int) else {}
            dropped.append(row | named[label] | moved)
        # The same event can have another code in another file.
        event_names = {code: name for name, code in part.event_id.items()}
        names += [event_names[code] for code in part.events[:, 2]]
        selection += list(len(log) + np.asarray(part.selection))
        log += part.drop_log
    every = list(dict.fromkeys(column for frame in frames for column in frame))
    if partial := [str(column) for column in every if any(column not in f for f in frames)]:
        message = f"Metadata that some parts lack are missing there: {listed(partial)}."
        note("unshared_metadata", message, len(partial))
    model = next(iter(parts.values()))
    codes = {name: code for part in parts.values() for name, code in part.event_id.items()}
    codes = {name: code for name, code in codes.items() if name in set(names)}
    if len(set(codes.values())) < len(codes):
        codes = {name: code for code, name in enumerate(codes, 1)}
    if dropped:
        remember(info, dropped=tuple(dropped))
    epochs = EpochsArray(
        _samples(parts, info, axis=0),
        info,
        spaced_events(np.array([codes[name] for name in names]), len(model.times)),
        model.tmin,
        codes,
        metadata=pd.concat(frames, ignore_index=True),
        selection=selection,
        drop_log=log,
        proj=False,
    )
    epochs._data.flags.writeable = False
    return epochs


def _numbered_after(last: int, part: BaseEpochs, own: pd.Series) -> tuple[np.ndarray, int, int]:
    """The part's trial numbers, what to add to them, and the last number that it then takes up.

    Rejected trials take up theirs too, so that branches that reject others agree on the rest.
    """
    numbers = places = trial_numbers(part)
    lost = []
    if own.dtype.kind in "iu" and own.is_unique and (own > 0).all():
        numbers = own.to_numpy(np.int64)
        lost = [n for row in history_of(part.info).dropped if isinstance(n := row["trial"], int)]
    first = max(min([*(numbers - places + 1), *lost], default=1), 1)
    logged = sum("IGNORED" not in reasons for reasons in part.drop_log)
    # A paradigm has numbered its blocks' trials apart already, as in its table of trials.
    shift = 0 if first > last else last
    return numbers, shift, shift + int(max([first - 1 + logged, *numbers, *lost]))


def _metadata(part: BaseEpochs, fields: dict[str, str], note: Note) -> pd.DataFrame:
    frame = pd.DataFrame(index=range(len(part)))
    if part.metadata is not None:
        frame = part.metadata.reset_index(drop=True)
    own = frame["trial"] if "trial" in frame else trial_numbers(part)
    frame = frame.drop(columns="trial", errors="ignore")
    for column, value in (*fields.items(), ("trial_in_part", own)):
        if column in frame and not (column in fields and set(frame[column].map(str)) == {value}):
            renamed = f"recorded_{column}"
            while renamed in frame:
                renamed += "_"
            frame = frame.rename(columns={column: renamed})
            note("renamed_column", f"The metadata column `{column}` is now `{renamed}`.", 1)
        frame[column] = value
    return frame
