"""Copies of the run's figures for the screen, so that the page can be sent alone."""

import base64
import io
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from PIL.PngImagePlugin import PngImageFile

from manyways_outputs.runs import Run

MOST_BYTES = 12_000_000
DPI = 150
_MOST_THREADS = 4


def figures_of(run: Run) -> list[dict[str, Any]]:
    """Each figure's name, kind and files, and its `picture` as a URL while there is room."""
    figures = [
        {"name": f["name"], "kind": f["kind"], "files": [Path(name).name for name in f["files"]]}
        for f in run.record.get("figures", ())
        if f"figures/{f['name']}" not in run.record["unmade"]
    ]
    folder, room = run.figure_folder, MOST_BYTES
    if folder is None or not figures:
        return figures
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        pictures = pool.map(_picture, ([folder / name for name in f["files"]] for f in figures))
        for figure, picture in zip(figures, pictures, strict=True):
            if (room := room - len(picture)) < 0:
                pool.shutdown(cancel_futures=True)
                break
            figure["picture"] = picture
    return figures


def _picture(files: Sequence[Path]) -> str:
    """Empty where no file can be read. The page then says that it lacks the figure."""
    by_format = {file.suffix: file for file in files}
    try:
        if ".png" in by_format:
            png = by_format[".png"].read_bytes()
        elif ".svg" in by_format:
            import vl_convert

            # The file is sized in points, which the renderer takes as 4/3 pixels.
            png = vl_convert.svg_to_png(by_format[".svg"].read_text("utf-8"), scale=DPI / 96)
        else:
            return ""
        # `Image.open` would refuse a poster at print resolution, for its many pixels.
        with PngImageFile(io.BytesIO(png)) as image:
            small = image.reduce(max(round(image.info.get("dpi", [0])[0] / DPI), 1))
        # Without loss, since colours are read against a bar.
        small.save(encoded := io.BytesIO(), "webp", lossless=True, method=1, quality=0)
    except (OSError, SyntaxError, ValueError):
        return ""
    return f"data:image/webp;base64,{base64.b64encode(encoded.getvalue()).decode()}"
