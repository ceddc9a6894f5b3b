"""The kinds of figure. Checking a spec needs their options but no plotting library."""

from manyways_outputs.estimate_options import CurveOptions, ForestOptions
from manyways_outputs.options import PageOptions

KINDS: dict[str, type[PageOptions]] = {"curve": CurveOptions, "forest": ForestOptions}
