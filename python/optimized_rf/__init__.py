"""Kernel classification with optimized random Fourier features."""

from ._classifier import OptimizedRFClassifier
from ._core import __version__
from ._sampler import OptimizedRFSampler

__all__ = ["OptimizedRFClassifier", "OptimizedRFSampler", "__version__"]
