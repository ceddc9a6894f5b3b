"""Compare the native spectral fit with fooof on real spectra: agreement and processor time."""

import argparse
import time
from pathlib import Path

import numpy as np
import polars as pl
from samples import Sample, samples
from threadpoolctl import threadpool_limits

from manyways_pipelines.eeg.spectra import Spectra
from manyways_pipelines.specparam.steps import periodic_power, specparam
from manyways_pipelines.trials import KeyedTable

TOLERANCE = 0.01
HEADINGS = (
    "Spectra",
    "Bins",
    "Count",
    "Missing: ours, fooof's",
    "Exponent",
    "Peaks",
    "Both",
    "Alpha",
    "Largest gap: exponent, alpha",
    "Ours, µs",
    "fooof, ms",
    "Times faster",
)


def ignore(code: str, message: str, count: int) -> None:
    """Missing fits are counted from the tables instead."""


def fitted(sample: Sample, mode: str, backend: str) -> tuple[pl.DataFrame, float]:
    """The table of periodic alpha power, and the seconds that the fit's step took for each row."""
    frequencies, power = sample
    rows = KeyedTable(pl.DataFrame({"trial": np.arange(len(power))}), ("trial",))
    spacing = frequencies[1] - frequencies[0]
    spectra = Spectra(power[:, np.newaxis], frequencies, ("one",), rows, (3, 30), spacing)
    start = time.process_time()
    fits = specparam(spectra, aperiodic_mode=mode, backend=backend, note=ignore)
    seconds = time.process_time() - start
    return periodic_power(fits, band=(8, 14), note=ignore).frame, seconds / len(power)


def compare(sample: Sample, mode: str) -> list[str]:
    (ours, our_time), (theirs, their_time) = (fitted(sample, mode, b) for b in ("native", "fooof"))
    # A fit that only one back end has counts as a disagreement.
    either = (ours["exponent"].is_not_null() | theirs["exponent"].is_not_null()).to_numpy()
    exponent, peaks, alpha = (
        (ours[name] - theirs[name]).abs().to_numpy()[either]
        for name in ("exponent", "n_peaks", "value")
    )
    close = exponent <= TOLERANCE
    shares = close, peaks == 0, close & (peaks == 0), alpha <= TOLERANCE
    return [
        str(len(sample.frequencies)),
        f"{ours.height:,}",
        f"{ours['exponent'].null_count()}, {theirs['exponent'].null_count()}",
        *(f"{share.mean():.1%}" for share in shares),
        f"{np.nanmax(exponent):.3f}, {np.nanmax(alpha):.3f}",
        f"{1e6 * our_time:.0f}",
        f"{1e3 * their_time:.0f}",
        f"{their_time / our_time:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds mental-arithmetic/ and spectra/")
    parser.add_argument("--fixed", type=int, default=1000, help="spectra of each kind, fixed mode")
    parser.add_argument("--knee", type=int, default=200, help="spectra of each kind, knee mode")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    for mode in ("fixed", "knee"):
        kinds = samples(arguments.data, getattr(arguments, mode), arguments.seed)
        frequencies, power = next(iter(kinds.values()))
        print(f"\n{mode} mode\n\n| {' | '.join(HEADINGS)} |\n|---|{'--:|' * (len(HEADINGS) - 1)}")
        with threadpool_limits(1):
            for backend in ("native", "fooof"):  # Importing and compiling are not timed.
                fitted(Sample(frequencies, power[:2]), mode, backend)
            for kind, sample in kinds.items():
                print(f"| {' | '.join([kind, *compare(sample, mode)])} |", flush=True)


main()
