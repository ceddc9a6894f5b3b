"""Write a simulated recording as a BioSemi file, with its triggers in the channel Status."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from mne.io import BaseRaw

_DIGITAL = (-(2**23), 2**23 - 1)
_MICROVOLTS = (-(2**18), 2**18 - 1)
_PULSE_SECONDS = 0.02
_IN_RANGE = 1 << 20  # The bit by which the amplifier says that all is well.


def write_bdf(path: Path, raw: BaseRaw, triggers: Iterable[tuple[int, str]]) -> None:
    """`triggers` are samples and codes. The rate and the duration in seconds must be whole."""
    rate, count = round(raw.info["sfreq"]), len(raw.ch_names)
    status = np.full(raw.n_times, _IN_RANGE)
    for sample, code in triggers:
        status[sample : sample + round(_PULSE_SECONDS * rate)] = _IN_RANGE | int(code)
    digital = np.empty((count + 1, raw.n_times), dtype="<i4")
    for index in range(count):
        digital[index] = np.rint(np.interp(1e6 * raw.get_data([index])[0], _MICROVOLTS, _DIGITAL))
    digital[count] = status
    records = np.ascontiguousarray(digital.reshape(count + 1, -1, rate).transpose(1, 0, 2))

    def for_each(electrodes: object, trigger: object) -> list[object]:
        return [*[electrodes] * count, trigger]

    fields: list[tuple[int, list[object]]] = [
        (8, ["\xffBIOSEMI"]),
        (80, ["Simulated", raw.info["description"]]),
        (8, ["01.01.00", "00.00.00", 256 * (count + 2)]),
        (44, ["24BIT"]),
        (8, [len(records), 1]),
        (4, [count + 1]),
        (16, [*raw.ch_names, "Status"]),
        (80, for_each("Active Electrode", "Triggers and Status")),
        (8, for_each("uV", "Boolean")),
        *((8, for_each(*limits)) for limits in zip(_MICROVOLTS, _DIGITAL, strict=True)),
        *((8, for_each(limit, limit)) for limit in _DIGITAL),
        (80, for_each("", "")),
        (8, for_each(rate, rate)),
        (32, for_each("", "")),
    ]
    header = "".join(f"{value:<{width}}" for width, values in fields for value in values)
    with path.open("wb") as file:
        file.write(header.encode("latin-1"))
        file.write(records.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
