"""Draw the pictures of the README and the guides, by following those pages."""

from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import manyways
from docs.tools.blocks import ROOT
from docs.tools.following import follow

PICTURES = {
    "readme.png": ("README.md", "results/alpha"),
    "first-curve.png": ("docs/first-curve.md", "results/starter"),
}
WIDTH = 1600


def draw(page: Path, results: Path, target: Path) -> None:
    """The first figure that the page leaves in the folder `results`."""
    with TemporaryDirectory() as folder, chdir(folder):
        next(output for output in follow(page) if (results / "run.json").exists())
        with Image.open(manyways.load(results).save_figures(jobs=1)[0]) as picture:
            picture.thumbnail((WIDTH, picture.height), Image.Resampling.LANCZOS)
            picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


if __name__ == "__main__":
    for name, (page, results) in PICTURES.items():
        draw(ROOT / page, Path(results), ROOT / "docs" / "images" / "guides" / name)
