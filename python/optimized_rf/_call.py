"""The Python side of one call into the native module."""

from typing import Any

from sklearn.base import ClassifierMixin, RegressorMixin

from . import _parameters
from ._columns import column_label
from ._core import InputError, word
from ._errors import amend, warn
from ._progress import Watcher


class Call:
    """Gives the native module an estimator's threads, and takes its progress and its warnings.

    As a context, it gives an error about a column that column's name.
    """

    __slots__ = ("_estimator", "_threads", "watcher")

    def __init__(
        self, estimator: Any = None, watcher: Watcher | None = None, threads: int | None = None
    ) -> None:
        self._estimator = estimator
        self._threads = threads
        self.watcher = watcher

    def threads(self) -> int:
        """Asked only where more than one could help, since counting the cores is slow."""
        return self._threads or _parameters.threads(getattr(self._estimator, "n_jobs", None))

    def warn(self, fields: dict[str, Any]) -> None:
        warn(word(fields | self._names(fields)))

    def __enter__(self) -> "Call":
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if isinstance(error, InputError):
            amend(error, **self._names(vars(error)))

    def _names(self, fields: dict[str, Any]) -> dict[str, str]:
        """What only Python knows of a message: the column's name, and a class to turn to."""
        names = {}
        if fields["column"] is not None:
            names["column_name"] = column_label(self._estimator, fields["column"])
        if isinstance(self._estimator, ClassifierMixin):
            names["tabular_class"] = "TabularRFClassifier"
        elif isinstance(self._estimator, RegressorMixin):
            names["tabular_class"] = "TabularRFRegressor"
        return names
