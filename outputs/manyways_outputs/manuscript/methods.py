"""The methods section, from the record of a run alone."""

from manyways_outputs.manuscript import analyses, design, joint, parameters
from manyways_outputs.manuscript.blocks import Bullets, Heading, Paragraph, Prose
from manyways_outputs.manuscript.wording import listed
from manyways_outputs.manuscript.works import Works
from manyways_outputs.runs import Run

# These check options and name files in the cache. No number passes through them.
_PLUMBING = {"python", "annotated_types", "pydantic", "typing_extensions", "xxhash"}
_NAMES = {
    "mne": "MNE-Python",
    "numba": "Numba",
    "numpy": "NumPy",
    "scipy": "SciPy",
    "polars": "Polars",
}


def make(run: Run) -> list[Prose]:
    record, cited = run.record, Works()
    blocks: list[Prose] = [Heading(": ".join(filter(None, ["Methods", record["title"]])), 1)]
    blocks += design.describe(run, cited)
    blocks += [
        Heading("Processing"),
        Paragraph(
            "The steps follow with all their parameters, including defaults and any that another "
            "setting leaves unused."
            + " Values are given only for the universes that we ran."
            * record["partial"]
        ),
        Bullets([parameters.step_item(run, step, cited) for step in record["methods"]["steps"]]),
    ]
    if run.curves:
        blocks += [Heading("Analyses"), *analyses.describe(run, cited)]
        blocks += [Heading("Inference"), *joint.describe(run, cited)]
    versions = record["versions"]
    libraries = [f"{_NAMES.get(n, n)} {v}" for n, v in versions.items() if n not in _PLUMBING]
    software = [
        f"We used Manyways {record['manyways']} on Python {versions['python']}, with the random "
        f"seed {record['seed']}. The installed libraries included ",
        listed(libraries),
        ".",
    ]
    return [*blocks, Heading("Software"), Paragraph(software), *cited.section()]
