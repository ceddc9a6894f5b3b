"""Reject trials by where the eyes were."""

from functools import partial
from typing import Literal

import numpy as np
from mne import BaseEpochs

from manyways_pipelines.cleaning.signals import ready
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.gaze.channels import Role
from manyways_pipelines.gaze.cleaning import Eye, samples
from manyways_pipelines.gaze.runs import runs_of
from manyways_pipelines.gaze.track import Gaze
from manyways_pipelines.notes import Note, Report, ignore, warn
from manyways_pipelines.options import NotNegative, Positive, Share, check_positive, check_shares
from manyways_pipelines.rejection.dropping import Finding, carry_out, span_of
from manyways_pipelines.sampling import first_sample_from


def fixation(
    epochs: BaseEpochs,
    *,
    window: tuple[float, float] = (-0.5, 0),
    radius: Positive = 45,
    share: Share = 0.8,
    missing: Literal["outside", "ignore"] = "outside",
    eye: Eye = "mean",
    clean: bool = True,
    screen: tuple[Positive, Positive] = (800, 600),
    pixels_per_degree: Positive = 45,
    blink_padding: NotNegative = 0.1,
    channels: dict[Role, str] | None = None,
    note: Note = warn,
    report: Report = ignore,
) -> BaseEpochs:
    """Keep the trials in which enough of the gaze is near the centre of the screen.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds from the event; the end is left out. Default: -0.5 to 0.
    radius : float
        Of the circle around the centre, in pixels. Its edge is inside. Default: 45.
    share : float
        The least share of the window's samples that must be inside. Default: 0.8.
    missing : "outside" or "ignore"
        Whether samples lost to blinks or to the tracker count as outside, the default, or not at
        all. Gaze off the screen is always outside. A trial with no gaze is always dropped.
    eye : "mean", "left" or "right"
        As in `gaze.samples`. Default: the mean of the eyes that were recorded.
    clean : bool
        Whether samples near a lost one are missing too. Default: true.
    screen : (float, float)
        Width and height in pixels. Default: 800 by 600.
    pixels_per_degree : float
        For gaze that was recorded as angles. Default: 45.
    blink_padding : float
        For `clean`: seconds that are missing before and after each loss. Default: 0.1.
    channels : dict of str to str, optional
        The names of the gaze channels, as in `gaze.samples`.
    """
    check_positive(radius=radius)
    check_shares(share=share)
    if missing not in ("outside", "ignore"):
        raise RecordingError(f'`missing` is "{missing}". Choose outside or ignore.')
    epochs = ready(epochs, note)
    span = span_of(epochs, window)
    read = partial(
        samples,
        epochs,
        eye=eye,
        screen=screen,
        pixels_per_degree=pixels_per_degree,
        blink_padding=blink_padding,
        channels=channels,
    )
    gaze = read(clean=clean, note=note)
    distance = np.hypot(gaze.x[:, span] - gaze.centre[0], gaze.y[:, span] - gaze.centre[1])
    seen = ~np.isnan(distance)
    if clean:  # Cleaning blanks gaze off the screen, which is known not to be on the centre.
        seen |= _away_from_losses(read(clean=False, note=lambda *_: None), blink_padding)[:, span]
    counts = seen.sum(axis=1)
    out_of = np.maximum(counts, 1) if missing == "ignore" else distance.shape[1]
    inside = (distance <= radius).sum(axis=1) / out_of

    place = f"from {window[0]:g} to {window[1]:g} s"
    strayed = np.flatnonzero((inside < share) & (counts > 0))
    message = (
        f"Trials with under {100 * share:g}% of the gaze {place} within {radius:g} px of the "
        "centre were dropped."
    )
    unseen = f"Trials with no valid gaze {place} were dropped."
    findings = [
        Finding("dropped", "fixation", message, strayed, None, inside[strayed], share),
        Finding("dropped", "fixation_unknown", unseen, np.flatnonzero(counts == 0), limits=share),
    ]
    advice = f"Check that the screen is {screen[0]:g} by {screen[1]:g} px." if strayed.size else ""
    return carry_out(epochs, findings, note, report, advice=advice)


def _away_from_losses(gaze: Gaze, padding: float) -> np.ndarray:
    return ~runs_of(gaze.lost).mask(gaze.x.shape, -first_sample_from(-padding, gaze.rate))
