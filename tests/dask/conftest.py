"""Fixtures of the distributed tests."""

import pytest

from optimized_rf.dask import _sample


@pytest.fixture
def small_sample(monkeypatch):
    """So that a small table needs the rounds."""
    monkeypatch.setattr(_sample, "_FULL_ROWS", 4096)
