"""High-pass, low-pass and notch filters."""

import math
from typing import Annotated, Literal

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw
from pydantic import Field

from manyways_pipelines.cleaning.dropouts import without_dropouts
from manyways_pipelines.cleaning.kernels import Butterworth, Fir, butterworth, fir
from manyways_pipelines.cleaning.mains import mains_of
from manyways_pipelines.cleaning.signals import electrode_rows, loaded, samples_of, with_samples
from manyways_pipelines.cleaning.spectra import report_change
from manyways_pipelines.cleaning.stretches import as_signals, parts_of, stretches
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note, Report, ignore, warn
from manyways_pipelines.options import NotNegative, Positive, check_positive

_DEFAULT_ORDER = 4


def filter(
    recording: BaseRaw | BaseEpochs,
    *,
    high_pass: NotNegative | None = None,
    low_pass: Positive | None = None,
    design: Literal["fir", "butterworth"] = "fir",
    phase: Literal["zero", "causal"] = "zero",
    order: Annotated[int, Field(ge=1, le=16)] | None = None,
    transition: Positive | tuple[Positive, Positive] | None = None,
    note: Note = warn,
    report: Report = ignore,
) -> BaseRaw | BaseEpochs:
    """Filter the EEG, EOG, ECG and EMG channels, never across a join or a missing sample.

    Parameters
    ----------
    high_pass : float, optional
        In Hz. For FIR the edge of the pass band, and for Butterworth the -3 dB point of one pass.
        0 is none.
    low_pass : float, optional
        Likewise. One at or above half the sampling rate is left out.
    design : "fir" or "butterworth"
        `fir` is MNE's default, a Hamming-windowed sinc.
    phase : "zero" or "causal"
        `zero` shifts nothing, but spreads a response to earlier times. It runs a Butterworth filter
        twice, which doubles its attenuation in dB. `causal` uses no later sample, and delays.
    order : int, optional
        For Butterworth, the `N` of `scipy.signal.butter`: each edge falls by 6 dB an octave for
        each order and pass. Default: 4.
    transition : float or (float, float), optional
        For FIR, the width in Hz of both transition bands, or of the lower and the upper. The
        -6 dB point is in its middle. Default: MNE's.
    """
    recording = loaded(recording)
    rate, high_pass = recording.info["sfreq"], high_pass or None
    _check_choice("design", design, ("fir", "butterworth"))
    _check_choice("phase", phase, ("zero", "causal"))
    _check_band(high_pass, low_pass, rate)
    if low_pass is not None and low_pass >= rate / 2:
        message = f"The low-pass of {low_pass:g} Hz was left out: sampling at {rate:g} Hz holds"
        note("above_nyquist", f"{message} nothing above {rate / 2:g} Hz.", 1)
        low_pass = None
    if high_pass is None and low_pass is None:
        return recording
    kernel: Fir | Butterworth
    if design == "fir":
        if order is not None:
            note("unused_option", "`order` has no effect on a FIR filter. Set `transition`.", 1)
        widths = _transitions(high_pass, low_pass, transition, rate)
        kernel = fir(rate, high_pass, low_pass, widths, phase == "causal")
    else:
        if transition is not None:
            note("unused_option", "`transition` has no effect on a Butterworth filter.", 1)
        order = _DEFAULT_ORDER if order is None else order
        kernel = butterworth(rate, high_pass, low_pass, order, phase == "causal")
    result = _filtered(recording, kernel, note, keeps_offset=high_pass is None)
    with result.info._unlock():
        result.info["highpass"] = float(max(result.info["highpass"] or 0, high_pass or 0))
        result.info["lowpass"] = float(min(result.info["lowpass"] or rate / 2, low_pass or rate))
    report_change(report, recording, result)
    return result


def notch(
    recording: BaseRaw | BaseEpochs,
    *,
    frequency: Positive | Literal["auto"] = "auto",
    harmonics: Annotated[int, Field(ge=1)] | Literal["all"] = "all",
    width: Positive | None = None,
    transition: Positive = 0.5,
    phase: Literal["zero", "causal"] = "zero",
    note: Note = warn,
    report: Report = ignore,
) -> BaseRaw | BaseEpochs:
    """Cut the mains frequency and its multiples out with a FIR filter, by default MNE's.

    Parameters
    ----------
    frequency : float or "auto"
        Of the mains, in Hz. `auto` takes 50 or 60, whichever has the taller peak.
    harmonics : int or "all"
        How many multiples to cut out, counting `frequency` itself.
    width : float, optional
        Of each stop band, in Hz. Default: a two-hundredth of its frequency.
    transition : float
        The width in Hz of the transition band on either side. The filter lasts 3.3 s over this.
    phase : "zero" or "causal"
        As in `filter`.
    """
    recording = loaded(recording)
    rate = recording.info["sfreq"]
    _check_choice("phase", phase, ("zero", "causal"))
    frequency = mains_of(recording, frequency, note)
    centres = harmonics_of(frequency, rate)[: None if harmonics == "all" else harmonics]
    halves = centres / 400 if width is None else np.full(len(centres), width / 2)
    if (halves + transition >= frequency / 2).any():
        raise RecordingError(
            f"Notches of this `width` and `transition`, {frequency:g} Hz apart, would run into "
            "each other. Make them narrower."
        )
    fits = centres + halves + transition < rate / 2
    for centre in centres[~fits] if centres.size else [frequency]:
        message = f"The notch at {centre:g} Hz was left out: it does not fit below {rate / 2:g} Hz"
        note("above_nyquist", f"{message}, half the sampling rate.", 1)
    if not fits.any():
        return recording
    # MNE takes a band's upper edge first to mean a stop band.
    upper, lower = (tuple((centres + side * (halves + transition))[fits]) for side in (1, -1))
    kernel = fir(rate, upper, lower, (transition, transition), phase == "causal")
    result = _filtered(recording, kernel, note, keeps_offset=True)
    report_change(report, recording, result)
    return result


def harmonics_of(frequency: float, rate: float) -> np.ndarray:
    """The multiples of `frequency` below half the rate."""
    check_positive(frequency=frequency)
    return frequency * np.arange(1.0, math.ceil(rate / 2 / frequency))


def _check_choice(option: str, given: str, valid: tuple[str, ...]) -> None:
    if given not in valid:
        raise RecordingError(f'There is no `{option}` "{given}". Choose {" or ".join(valid)}.')


def _check_band(high_pass: float | None, low_pass: float | None, rate: float) -> None:
    if low_pass is not None:
        check_positive(low_pass=low_pass)
    if high_pass is None:
        return
    check_positive(high_pass=high_pass)
    if low_pass is not None and high_pass >= low_pass:
        raise RecordingError(
            f"`high_pass` is {high_pass:g} Hz and `low_pass` {low_pass:g} Hz: nothing passes. "
            "`high_pass` is the lower edge of the band to keep."
        )
    if high_pass >= rate / 2:
        raise RecordingError(
            f"`high_pass` is {high_pass:g} Hz, and sampling at {rate:g} Hz holds nothing above "
            f"{rate / 2:g} Hz. Lower it."
        )


def _transitions(
    high_pass: float | None,
    low_pass: float | None,
    transition: float | tuple[float, float] | None,
    rate: float,
) -> tuple[float | str, float | str]:
    if transition is None:
        return "auto", "auto"
    lower, upper = np.broadcast_to(transition, 2).tolist()
    rooms = {"high_pass": (lower, high_pass), "low_pass": (upper, low_pass and rate / 2 - low_pass)}
    for option, (width, room) in rooms.items():
        check_positive(transition=width)
        if room is not None and width > room:
            raise RecordingError(
                f"`transition` is {width:g} Hz, and there are only {room:g} Hz beyond `{option}`. "
                "Narrow it, or give one for each edge, as in `[0.1, 10]`."
            )
    return lower, upper


def _filtered(
    recording: BaseRaw | BaseEpochs, kernel: Fir | Butterworth, note: Note, *, keeps_offset: bool
) -> BaseRaw | BaseEpochs:
    recording = without_dropouts(recording, note)
    volts, rows = samples_of(recording), electrode_rows(recording.info)
    rate, is_epoch = recording.info["sfreq"], isinstance(recording, BaseEpochs)
    result = np.array(volts, order="C")
    signals, short = as_signals(result), set()
    for places, span, block in stretches(volts, rows, parts_of(recording, rows)):
        # Without its first value, a signal starts in the steady state, and a dead one stays flat.
        offset = block[:, :1].copy()
        block -= offset
        if block.any():
            if block.shape[1] < kernel.length:
                short.add((span.start, span.stop))
            block = kernel.run(block, is_epoch=is_epoch)
        signals[places, span] = block + offset if keeps_offset else block
    lasts = f"The filter lasts {kernel.length / rate:.3g} s"
    if is_epoch:
        message = f"{lasts}, and distorts that much of each epoch's edges. Filter before epoching."
        note("filtered_epochs", message, len(volts))
    elif short:
        message = f"{lasts}, longer than an unbroken stretch of the data, which it may distort."
        note("filter_longer_than_data", message, len(short))
    return with_samples(recording, result)
