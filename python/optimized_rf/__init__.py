"""Kernel classification and regression with optimized random Fourier features."""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from ._classifier import OptimizedRFClassifier
from ._core import __version__
from ._load import load
from ._regressor import OptimizedRFRegressor
from ._sampler import OptimizedRFSampler
from ._tabular_classifier import TabularRFClassifier
from ._tabular_regressor import TabularRFRegressor

__all__ = [
    "OptimizedRFClassifier",
    "OptimizedRFRegressor",
    "OptimizedRFSampler",
    "TabularRFClassifier",
    "TabularRFRegressor",
    "__version__",
    "load",
]

# Imported on first use, since some need optional packages. They stay out of `__all__` and
# `dir()`, so that `import *` and introspection work without those.
_MODULES = ("dask", "datasets", "export", "plot", "quantum", "theory")


def __getattr__(name: str) -> _ModuleType:
    if name in _MODULES:
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
