"""Phrases that plans and summaries share."""

from typing import Any


def heading(curve: dict[str, Any]) -> str:
    separate = "".join(f" [{label}]" for label in curve["separate"].values())
    return ", ".join(filter(None, [curve["analysis"], curve["effect"]])) + separate


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
