"""Draw the gallery's pictures, and the README's, from `gallery.yaml` on simulated data.

Run it from anywhere: `python docs/gallery/make.py`.
"""

import argparse
import io
import tempfile
from pathlib import Path

from PIL import Image

import manyways
from manyways.api.studies import simulate_demo
from manyways_outputs.saving import render

HERE = Path(__file__).resolve().parent
# Enough for a screen: 1,100 pixels across two columns.
SCREEN_DPI = 155
PICTURES = {
    "curve": "Sternberg_trial_estimate",
    "forest": "Sternberg_trial_aperiodic",
    "options": "Sternberg_trial_by_option",
    "variance": "Sternberg_trial_shares",
    "volcano": "Sternberg_trial_p_values",
    "tree": "Sternberg_trial_decisions",
    "agreement": "Sternberg_levels",
    "missing": "Sternberg_trial_gaze_lost",
    "distribution": "Sternberg_trial_fit_by_window",
    "distribution-by-subject": "Sternberg_trial_fit_by_subject",
    "counts": "Sternberg_valid_trials",
    "lines": "Sternberg_spectra",
    "map": "Sternberg_load_effect",
    "scalp": "Sternberg_alpha_maps",
    "influence": "Sternberg_subject_left_out",
    "raincloud": "Sternberg_subject_alpha_by_load",
    "bars": "Sternberg_subject_change_by_load",
    "scatter": "Sternberg_subject_alpha_and_gaze",
    "table": "Sternberg_subject_master",
}


def for_screen(png: bytes) -> Image.Image:
    """A figure at print resolution, made small enough to keep in the repository."""
    image = Image.open(io.BytesIO(png))
    size = [round(side * SCREEN_DPI / image.info["dpi"][0]) for side in image.size]
    small = image.resize((size[0], size[1]), Image.Resampling.BOX)
    return small.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, help="a folder in which to keep the data and cache")
    parser.add_argument("--jobs", type=int, help="worker processes (default: every core)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        work = arguments.work or Path(temporary)
        data = simulate_demo("aoc", work).parent
        spec = HERE / "gallery.yaml"
        results = manyways.run(spec, data=data, out=work, jobs=arguments.jobs, figures=False)
        for name, figure in PICTURES.items():
            path = HERE.parent / "images" / f"{name}.png"
            for_screen(render(results.chart(figure), "png")).save(path, optimize=True)
            print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
