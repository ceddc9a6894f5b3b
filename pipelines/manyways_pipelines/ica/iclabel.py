"""Classify components with ICLabel."""

import warnings
from functools import cache
from importlib.resources import files
from typing import Any, Literal, get_args

import mne
import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw

from manyways_pipelines.channels.positions import positions_of
from manyways_pipelines.cleaning.signals import usable_samples
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.ica.decomposition import Decomposition, check_inputs
from manyways_pipelines.notes import Note, warn

Label = Literal["brain", "muscle", "eye", "heart", "line_noise", "channel_noise", "other"]
LABELS: tuple[Label, ...] = get_args(Label)  # In the network's order.

_TRAINED_BAND = (0.5, 100.0)


def iclabel(
    recording: BaseRaw | BaseEpochs, ica: Decomposition, *, note: Note = warn
) -> Decomposition:
    """Score each component with ICLabel's probabilities of its seven classes.

    Maps are taken against the average, as the network expects, whatever the signal's reference.

    References
    ----------
    Pion-Tonachini, L., Kreutz-Delgado, K., & Makeig, S. (2019). ICLabel: An automated
    electroencephalographic independent component classifier, dataset, and website. NeuroImage,
    198, 181-197.
    """
    check_inputs(recording, ica)
    sources, info = ica.sources(recording), recording.info
    if isinstance(recording, BaseRaw):
        sources = sources[:, usable_samples(recording, ica.rows_in(info))]
    else:
        sources = sources[np.isfinite(sources).all(axis=(1, 2))]
    if not sources.size or sources.shape[-1] < info["sfreq"]:
        raise RecordingError(
            "ICLabel needs a second of usable signal on end. Give it the continuous recording."
        )
    if info["highpass"] < _TRAINED_BAND[0] or info["lowpass"] < _TRAINED_BAND[1]:
        note(
            "iclabel_band",
            "ICLabel was trained on 1 to 100 Hz, and this signal has another band.",
            1,
        )
    places = dict(zip(ica.channels, positions_of(info, ica.channels), strict=True))
    maps = ica.maps - ica.maps.mean(axis=0)
    # mne-icalabel gets the maps by inverting the weights. All of them against the average may be
    # one more than their rank, and half of them never are.
    halves = np.array_split(np.arange(maps.shape[1]), 2)
    parts = [
        _features(maps[:, own] / ica.size, sources[..., own, :] * ica.size, places, info["sfreq"])
        for own in halves
    ]
    chances = _classify(*(np.concatenate(each, axis=3) for each in zip(*parts, strict=True)))
    if not np.isfinite(chances).all():
        raise RecordingError("ICLabel gave no probabilities, as it does for a mostly flat signal.")
    return ica.scored("iclabel", dict(zip(LABELS, chances.T.astype(float), strict=True)))


def _features(
    maps: np.ndarray, sources: np.ndarray, places: dict[str, np.ndarray], rate: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    from mne_icalabel.iclabel import get_iclabel_features

    # Its warnings are about the reference and the band, which are dealt with above.
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        info = mne.create_info(list(places), rate, "eeg")
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        signal = (mne.io.RawArray if sources.ndim == 2 else mne.EpochsArray)(maps @ sources, info)
        ica = mne.preprocessing.ICA(method="infomax", fit_params={"extended": True})
        ica.current_fit, ica.ch_names, ica.info = "raw", list(places), info
        ica.n_components_ = count = maps.shape[1]
        ica.unmixing_matrix_, ica.pca_explained_variance_ = np.eye(count), np.ones(count)
        ica.pca_components_ = np.linalg.pinv(maps)
        return get_iclabel_features(signal, ica)


def _classify(maps: np.ndarray, spectra: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The network averages over each map, its negative and their mirror images."""
    mirrored = maps[:, ::-1]
    inputs = {
        "topo": np.concatenate([maps, -maps, mirrored, -mirrored], axis=3),
        "psds": np.tile(spectra, 4),
        "autocorr": np.tile(lags, 4),
    }
    return _network().run(None, {k: v.transpose(3, 2, 0, 1) for k, v in inputs.items()})[0]


@cache
def _network() -> Any:
    """mne-icalabel's own session would start a thread on every core, in every worker."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    model = files("mne_icalabel.iclabel.network") / "assets" / "ICLabelNet.onnx"
    return onnxruntime.InferenceSession(str(model), options, providers=["CPUExecutionProvider"])
