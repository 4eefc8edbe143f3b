import pytest


@pytest.fixture
def without_shuffles(monkeypatch):
    """Skip the slow part of the lack-of-fit test, where only the bound is being tested."""
    monkeypatch.setattr("theory._core.lack_of_fit._MOST_SHUFFLES", 1)
