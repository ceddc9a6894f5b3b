"""What a channel's label says: its 10-05 name, or that it is not EEG."""

import re
from collections import defaultdict
from collections.abc import Sequence

_ROWS = "N|NFp|Fp|AFp|AF|AFF|F|FFT|FFC|FT|FC|FTT|FCC|T|C|TTP|CCP|TP|CP|TPP|CPP|P|PPO|PO|POO|O|OI|I"
_ROW_SPELLING = {row.upper(): row for row in _ROWS.split("|")}
_SITE = re.compile(rf"({_ROWS})(z|(?:10|[1-9])h?)", re.IGNORECASE)
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_EARS = {"A1", "A2", "M1", "M2"}
_REFERENCES = {"REF", "LE", "AR", "AV", "AVG", "CAR", "A1A2", "M1M2", *_EARS}
_EEG_PREFIX = re.compile(r"^EEG[\s_:-]+(?=\S)", re.IGNORECASE)

# Each is matched against the whole words of a label, digits aside.
_OTHER_SIGNALS = {
    "ecg": re.compile("E[CK]G[LR]?"),
    "eog": re.compile("[HVLRIS]{0,2}EOG[HVLRUDB]{0,2}|[HV]EO[LRU]?|[LR]OC|[LSI]O"),
    "emg": re.compile("[LR]?EMG([LR]|LE?FT|RGT|RIGHT)?|CHIN"),
    "stim": re.compile("STATUS|TRIG(GER)?S?|STIM?|EVENTS?|MARK(ER)?S?"),
    "misc": re.compile(
        "RESP(IRATION)?|GSR|EDA|TEMP|S[AP]O|PLETH?|PPG|PULSE|PHOTIC|PHOTO(DIODE)?|ERGO?|AUX|MISC"
        "|ACC(EL)?[XYZ]?|GYRO[XYZ]?|BIP|GAZE|PUPIL|AREA|[XY]POS"
    ),
}


def standard_name(label: str) -> str | None:
    """The 10-05 spelling of an electrode's label (`EEG FP1` gives `Fp1`), if it has one."""
    bare = _bare(label).upper()
    if bare in _EARS:
        return bare
    site = _SITE.fullmatch(_OLD_NAMES.get(bare, bare))
    return _ROW_SPELLING[site[1]] + site[2].lower() if site else None


def other_signal(label: str) -> str | None:
    """The MNE channel type of a label that clearly names something other than scalp EEG."""
    electrode, against = _split(label)
    if electrode in _EARS and against in _EARS:
        return "misc"
    words = re.findall("[A-Z]+", label.upper())
    for kind, pattern in _OTHER_SIGNALS.items():
        if any(pattern.fullmatch(word) for word in words):
            return kind
    return None


def own_reference(label: str) -> str | None:
    """The reference that a label such as `C3-A2` or `Fp1-F7` names, if it names one."""
    electrode, against = _split(label)
    if against and standard_name(electrode):
        return against if against in _REFERENCES else standard_name(against)
    return None


def is_lettered_cap(labels: Sequence[str]) -> bool:
    """Whether labels run A1, A2, ... B1, as on BioSemi caps, whose C3 is not the 10-05 C3."""
    bare = {_bare(label).upper() for label in labels}
    return {"A3", "A4", "B1"} <= bare or {f"A{number}" for number in range(3, 17)} <= bare


def standard_names(labels: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """Map the labels of EEG channels to 10-05 names, without ever giving two the same name.

    Returns the new name of each label that has one, and the labels that were left as they
    are because another has the same name.
    """
    if is_lettered_cap(labels):
        return {}, []
    references = {own_reference(label) for label in labels} - {None}
    # A suffix that differs between channels is information: they share no reference.
    drop_suffix = len(references) == 1 and references <= _REFERENCES
    claims = defaultdict(list)
    for label in labels:
        electrode = _split(label)[0] if drop_suffix and own_reference(label) else label
        if name := standard_name(electrode):
            claims[name].append(label)
    names = {}
    contested = []
    for name, claimants in claims.items():
        if len(claimants) == 1:
            names[claimants[0]] = name
            continue
        if name in claimants:
            names[name] = name
        contested += [label for label in claimants if label != name]
    return names, contested


def _bare(label: str) -> str:
    return _EEG_PREFIX.sub("", label.strip()).strip(". ")


def _split(label: str) -> tuple[str, str]:
    electrode, _, against = _bare(label).upper().partition("-")
    return electrode.strip(), against.strip()
