"""What cleaning has done to a recording. It travels in `info`, through epoching and joining."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mne import Info

_KEY = "manyways"


class History(NamedTuple):
    reference: tuple[str, ...] = ()  # The channels whose mean was subtracted. None as recorded.
    is_average: bool = False
    added: tuple[str, ...] = ()  # The recording's own reference, put back as a channel of zeros.
    interpolated: tuple[str, ...] = ()
    components: int = 0  # How many independent components were removed.
    # The rejected trials' metadata. A condition that has lost them all would leave no other trace.
    dropped: tuple[dict[str, Any], ...] = ()
    is_changed: bool = False  # Whether a step has reported the spectrum from before cleaning.

    @property
    def zeros(self) -> set[str]:
        """The channels that are flat by rights, being the reference."""
        if self.reference:
            return {*self.reference} if len(self.reference) == 1 else set()
        return {*self.added}


def history_of(info: Info) -> History:
    kept = info.get("temp")
    return History(**kept.get(_KEY, {})) if isinstance(kept, dict) else History()


def remember(info: Info, **changes: Any) -> None:
    """Change the history in `info`, which must be the step's own copy."""
    kept = info.get("temp")
    others = kept if isinstance(kept, dict) else {}
    info["temp"] = others | {_KEY: history_of(info)._replace(**changes)._asdict()}


def join_histories(info: Info, parts: Sequence[Info]) -> None:
    """The whole has every part's interpolated channels, and the most components that any lost."""
    if components := max(history_of(part).components for part in parts):
        remember(info, components=components)
    names = (name for part in parts for name in history_of(part).interpolated)
    if interpolated := tuple(dict.fromkeys(names)):
        remember(info, interpolated=interpolated)
