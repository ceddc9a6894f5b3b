"""Events from the lengths of a photodiode's pulses."""

import numpy as np
from mne.io import BaseRaw

from manyways_pipelines.errors import RecordingError, suggest
from manyways_pipelines.notes import Note
from manyways_pipelines.paradigms.definition import Pulses
from manyways_pipelines.paradigms.events import normalised


def pulse_channel(raw: BaseRaw, pulses: Pulses) -> str:
    """The recording's own spelling of the channel."""
    if pulses.channel in raw.ch_names:
        return pulses.channel
    alike = [name for name in raw.ch_names if name.casefold() == pulses.channel.casefold()]
    if len(alike) != 1:
        raise RecordingError(
            f'The paradigm reads pulses from the channel "{pulses.channel}", which the recording '
            f"lacks. Rename it, or set `pulses.channel`. {suggest(pulses.channel, raw.ch_names)}"
        )
    return str(alike[0])


def decode(raw: BaseRaw, pulses: Pulses, note: Note) -> list[tuple[int, str]]:
    """The first sample and the name of each pulse that has one of the lengths."""
    rate = raw.info["sfreq"]
    light = raw.get_data([raw.ch_names.index(pulse_channel(raw, pulses))], verbose="error")[0]
    if not np.isfinite(light).all():
        raise RecordingError("The photodiode has missing samples, so no pulse's length is sure.")
    threshold = pulses.threshold
    if threshold is None:
        # Halfway between the two levels, in whatever unit, and unmoved by a brief spike.
        edge = min(round(min(pulses.lengths.values()) * rate / 2), (len(light) - 1) // 2)
        threshold = np.partition(light, [edge, -edge - 1])[[edge, -edge - 1]].mean()
    lit = light < threshold if pulses.lit == "low" else light > threshold
    changes = np.flatnonzero(np.diff(lit, prepend=False, append=False)).reshape(-1, 2)
    found, cut_off, other = [], 0, 0
    for start, stop in changes.tolist():
        fitting = [
            name
            for name, length in pulses.lengths.items()
            if abs((stop - start) / rate - length) <= pulses.tolerance + 1e-9
        ]
        if start == 0 or stop == len(light):
            cut_off += 1
        elif fitting:
            found.append((start, normalised(fitting[0])))
        else:
            other += 1
    if cut_off:
        note("cut_off_pulse", "Pulses cut off by an end of the recording are no trials.", cut_off)
    if other:
        note("other_pulse", "Pulses of a length that the paradigm lacks are no trials.", other)
    return found
