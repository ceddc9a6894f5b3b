import inspect
import pkgutil
import re
import typing
from pathlib import Path

import mne
import pytest
from pydantic import TypeAdapter

from manyways_pipelines.catalog import STEPS
from manyways_pipelines.eeg.band_power import band_power
from manyways_pipelines.eeg.reference import reference
from manyways_pipelines.eeg.spectrum import spectrum
from manyways_pipelines.recordings.windows import windows

DOCS = Path(__file__).resolve().parents[2] / "docs"
SUPPLIED = ("note", "report", "rng", "scope")


@pytest.mark.parametrize("name", STEPS)
def test_options_are_typed_and_documented(name):
    step = pkgutil.resolve_name(STEPS[name])
    options = [
        parameter.name
        for parameter in inspect.signature(step).parameters.values()
        if parameter.kind is parameter.KEYWORD_ONLY and parameter.name not in SUPPLIED
    ]
    assert re.findall(r"^(\w+) : ", inspect.getdoc(step), re.MULTILINE) == options
    hints = typing.get_type_hints(step, include_extras=True)
    sections = [s for page in DOCS.glob("*.md") for s in page.read_text("utf-8").split("\n## ")]
    own = [s for s in sections if s.startswith(f"`{name}`")]
    (section,) = own or [s for s in sections if s.startswith("Measures") and f"`{name}`" in s]
    for option in options:
        assert TypeAdapter(hints[option]).json_schema()
        assert f"| `{option}` |" in section


def fingerprint(recording):
    return mne.utils.object_hash([recording.get_data(), dict(recording.info)])


def test_no_step_changes_its_input(make_raw, notes):
    raw = make_raw()
    raw[3, 400:600] = 0
    before = fingerprint(raw)
    reference(raw, note=notes)
    epochs = windows(raw, length=2, note=notes)
    cut, metadata = fingerprint(epochs), epochs.metadata.copy()
    reference(epochs, to=["Cz"], note=notes)
    for estimator in ("periodogram", "welch", "multitaper"):
        spectra = spectrum(epochs, estimator=estimator, note=notes)
        density = spectra.density.tobytes()
        band_power(spectra, band=(8, 13), scale="dB", note=notes)
        assert spectra.density.tobytes() == density
        assert spectra.rows.frame.columns == ["trial", "onset"]
    assert fingerprint(epochs) == cut
    assert epochs.metadata.equals(metadata)
    # Nor can a later step reach the recording through the windows.
    epochs.get_data(copy=False)[:] = 0
    epochs.info["bads"].append("Cz")
    assert fingerprint(raw) == before


def test_lazy_epochs_stay_unloaded(make_raw):
    epochs = mne.make_fixed_length_epochs(make_raw(), 2, verbose="error")
    assert len(spectrum(epochs).density) == len(reference(epochs)) == 5
    assert not epochs.preload
