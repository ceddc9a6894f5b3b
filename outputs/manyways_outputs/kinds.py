"""The kinds of figure. Checking a spec needs their options but no plotting library."""

from manyways_outputs.comparisons.kinds import (
    BarsOptions,
    RaincloudOptions,
    ScatterOptions,
    TableOptions,
)
from manyways_outputs.diagnostics.kinds import CountsOptions, DistributionOptions, MissingOptions
from manyways_outputs.estimate_options import CurveOptions, ForestOptions
from manyways_outputs.options import PageOptions
from manyways_outputs.signals.kinds import InfluenceOptions, LinesOptions, MapOptions, ScalpOptions
from manyways_outputs.summaries.kinds import (
    AgreementOptions,
    ByOptionOptions,
    TreeOptions,
    VarianceOptions,
    VolcanoOptions,
)

KINDS: dict[str, type[PageOptions]] = {
    "curve": CurveOptions,
    "forest": ForestOptions,
    "options": ByOptionOptions,
    "variance": VarianceOptions,
    "volcano": VolcanoOptions,
    "tree": TreeOptions,
    "agreement": AgreementOptions,
    "missing": MissingOptions,
    "distribution": DistributionOptions,
    "counts": CountsOptions,
    "lines": LinesOptions,
    "map": MapOptions,
    "scalp": ScalpOptions,
    "influence": InfluenceOptions,
    "raincloud": RaincloudOptions,
    "bars": BarsOptions,
    "scatter": ScatterOptions,
    "table": TableOptions,
}
