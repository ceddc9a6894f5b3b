import pytest


class Notes(list):
    """Collects what a step reports."""

    def __call__(self, code, message, count):
        self.append((code, message, count))

    @property
    def counts(self):
        return [(code, count) for code, _, count in self]


@pytest.fixture
def note():
    return Notes()
