"""Training on data larger than memory, and across machines, with Dask."""

from .._optional import require

require("dask", "dask")
require("dask.array", "dask")

from ._classifier import DaskOptimizedRFClassifier  # noqa: E402

__all__ = ["DaskOptimizedRFClassifier"]
