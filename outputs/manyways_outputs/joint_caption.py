"""What a caption says of the joint test and the null band."""

import math

from manyways_outputs.curves import Curve, JointTest
from manyways_outputs.parts.numerals import p_in_digits

_METHODS = {
    "flip": "sign flips",
    "shuffle": "shuffles",
    "bootstrap": "bootstrap draws",
    "given": "permutations",
}
# In order of preference: the first is the primary test.
_TESTS = {"max": "largest |z|", "median": "median estimate"}


def joint_sentence(curve: Curve, n_shown: int) -> str:
    """The primary joint test, with all that a reader needs to weigh it."""
    if (joint := curve.joint) is None or (name := _primary(joint)) is None:
        return ""
    test = _TESTS[name]
    details = [test, f"{joint.draws:,} {_METHODS.get(joint.method, joint.method)}"]
    if joint.direction != "both":
        details[0] = f"{test.replace('|', '')} in the {joint.direction} direction"
    if joint.is_exact:
        details.append("exact")
    total = curve.results.height
    if joint.universes != total:
        details.append(f"over {joint.universes:,} of the {total:,} universes")
    elif n_shown != total:
        details.append(f"over all {total:,} universes")
    reason = ", as no random draw reached it" if _is_bound(joint, name) else ""
    return f"Joint test ({', '.join(details)}): {joint_p(curve)}{reason}."


def joint_p(curve: Curve) -> str:
    """Such as "p = 0.012", with spaces that do not break. Empty without a joint test."""
    if (joint := curve.joint) is None or (name := _primary(joint)) is None:
        return ""
    bound = _is_bound(joint, name)
    number = p_in_digits(joint.p_values[name], curve.alpha, 2, is_bound=bound)
    return f"p\xa0{'≤' if bound else '='}\xa0{number}"


def band_sentence(n_tested: int, n_shown: int, n_banded: int) -> str:
    """`n_banded` of the universes shown were among those tested."""
    ranks = "" if n_tested == n_shown == n_banded else f" among the {n_tested:,} universes tested"
    return f"Dashed lines hold the central 95% of null estimates at each rank{ranks}."


def _primary(joint: JointTest) -> str | None:
    return next(
        (name for name in _TESTS if math.isfinite(joint.p_values.get(name, math.nan))), None
    )


def _is_bound(joint: JointTest, name: str) -> bool:
    """The observed data count as a draw, so one in `draws` is the least p that they can give."""
    return not joint.is_exact and round(joint.p_values[name] * joint.draws) <= 1
