"""Simple tests that an analysis can `use` in place of a formula. Each is imported on first use."""

TESTS: dict[str, str] = {}
