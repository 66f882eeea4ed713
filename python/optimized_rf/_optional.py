"""Packages that only some features need."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    """Imports ``module``, or names the extra that installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, which is in the '{extra}' extra: install optimized-rf[{extra}]"
        ) from error
