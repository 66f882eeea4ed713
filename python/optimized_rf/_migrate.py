"""Pickles of earlier formats."""

from typing import Any


def migrate(state: dict[str, Any], version: int, parameters: dict[str, Any]) -> dict[str, Any]:
    raise NotImplementedError
