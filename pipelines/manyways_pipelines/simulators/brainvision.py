"""Write a simulated recording as BrainVision files."""

from collections.abc import Iterable
from pathlib import Path

from mne.io import BaseRaw

SUFFIXES = (".vhdr", ".vmrk", ".eeg")
_SAMPLES_AT_ONCE = 100_000


def marker(code: str) -> str:
    """A trigger as the recorder spells it, such as `S  2`."""
    return f"S{code:>3}"


def write_brainvision(path: Path, raw: BaseRaw, triggers: Iterable[tuple[int, str]]) -> None:
    """Write the header `path`, its markers and its samples. `triggers` are samples and codes."""
    markers, samples = path.with_suffix(".vmrk"), path.with_suffix(".eeg")
    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={samples.name}"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        f"; {raw.info['description']}",
        *common,
        f"MarkerFile={markers.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(raw.ch_names)}",
        f"SamplingInterval={1e6 / raw.info['sfreq']!r}",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *(f"Ch{number}={name},,1,µV" for number, name in enumerate(raw.ch_names, 1)),
    ]
    marks = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        *common,
        "[Marker Infos]",
        "Mk1=New Segment,,1,1,0",
        *(
            f"Mk{number}=Stimulus,{marker(code)},{sample + 1},1,0"
            for number, (sample, code) in enumerate(triggers, 2)
        ),
    ]
    for file, lines in ((path, header), (markers, marks)):
        file.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\r\n")
    with samples.open("wb") as stream:
        for start in range(0, raw.n_times, _SAMPLES_AT_ONCE):
            volts = raw.get_data(start=start, stop=min(start + _SAMPLES_AT_ONCE, raw.n_times))
            stream.write((1e6 * volts.T).astype("<f4").tobytes())
