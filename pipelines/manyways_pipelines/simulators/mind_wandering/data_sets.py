"""The three data sets: each has its own task, subjects, cap and file format."""

from dataclasses import dataclass

from manyways_pipelines.simulators.brainvision import SUFFIXES

_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 Oz O2"


@dataclass(frozen=True, slots=True)
class DataSet:
    name: str
    attention: str
    paradigm: str
    first_subject: int
    more_channels: str  # Besides those that all caps have.
    reference: str
    mains_hz: float
    endings: tuple[str, ...]  # Of a recording's files, with the one to read first.

    @property
    def channels(self) -> list[str]:
        return f"{_TEN_TWENTY} {self.more_channels} VEOG HEOG".split()

    def files(self, subject: str) -> list[str]:
        return [f"{self.name}/sub-{subject}{ending}" for ending in self.endings]


DATA_SETS = (
    DataSet(
        name="driving",
        attention="external",
        paradigm="driving",
        first_subject=1,
        more_channels="AF3 AF4 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO3 PO4",
        reference="POz",
        mains_hz=60,
        endings=(".bdf",),
    ),
    DataSet(
        name="breathing",
        attention="internal",
        paradigm="probes",
        first_subject=101,
        more_channels="FC5 FC6 CP5 CP1 CP2 CP6 TP9 TP10",
        reference="FCz",
        mains_hz=50,
        endings=SUFFIXES,
    ),
    DataSet(
        name="sart",
        attention="external",
        paradigm="probes",
        first_subject=201,
        more_channels="FC3 FC4 CP3 CP4 TP7 TP8",
        reference="CPz",
        mains_hz=50,
        endings=("_raw.fif",),
    ),
)
