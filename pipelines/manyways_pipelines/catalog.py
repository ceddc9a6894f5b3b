"""The steps this package offers, by the name a spec uses. Each is imported on first use."""

STEPS: dict[str, str] = {}
