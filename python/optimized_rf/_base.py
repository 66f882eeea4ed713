"""What every estimator shares: all-or-nothing fitting, and the stored format."""

import os
import re
from abc import ABCMeta, abstractmethod
from functools import cache
from inspect import signature
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from . import _parameters, _storage
from ._core import FORMAT_VERSION, Output, Targets
from ._progress import Watcher, progress_bar

_Estimator = TypeVar("_Estimator", bound="Estimator")


# What ``fit`` was given as ``X_val``, ``y_val`` and ``sample_weight_val``.
Validation: TypeAlias = tuple[Any, Any, Any]

# An argument's name in a message, or else the user's own words: a listed or a quoted name.
_ARGUMENT = re.compile(r"""(?m)^- .*|(?<!\w)'.*?'|".*?"|\b(X|y|sample_weight)\b(?!')""")


@cache
def _defaults(kind: type[Any]) -> dict[str, Any]:
    """The default of each parameter of the package's class that ``kind`` is or extends."""
    own = next(base for base in kind.__mro__ if base.__module__.startswith(f"{__package__}."))
    return {name: parameter.default for name, parameter in signature(own).parameters.items()}


class Estimator(BaseEstimator, metaclass=ABCMeta):
    """An estimator that changes in one step or not at all, and is checked when it is loaded."""

    # Attributes that only a model has, among them every private one that a fit sets.
    _model_parts: ClassVar[tuple[str, ...]]
    # The attributes that hold native objects, with their classes. A pickle has their bytes.
    _native_parts: ClassVar[dict[str, Any]] = {}
    n_jobs: int | None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to one file, for :func:`optimized_rf.load` or the Rust crate.

        The file holds the parameters, labels, column names and training state, and no code. The
        write is atomic: whatever fails, ``path`` holds either this model or what it held before.

        Parameters
        ----------
        path : str or path-like
        """
        _storage.save(self, path)

    @abstractmethod
    def _read_settings(self, *, draw: bool = True) -> Any:
        """The parameters, checked, as the native module takes them.

        Without ``draw``, the generator of ``random_state`` stays where it is.
        """

    def _stored_parameter(self, name: str) -> Any:
        """A parameter as a file gives it back to Python."""
        return getattr(self, name)

    def _stored_settings(self) -> Any:
        """The settings that a file gives to Rust."""
        return self._read_settings(draw=False)

    @classmethod
    @abstractmethod
    def _to_parameters(cls, settings: Any) -> dict[str, Any]:
        """The parameters that stand for the ``settings`` of a file from Rust, and maybe more."""

    @abstractmethod
    def _to_native(self) -> Any:
        """The fit, as the native module takes it."""

    @abstractmethod
    def _from_native(self, fitted: Any) -> dict[str, Any]:
        """The attributes of a native fit, but for the labels and the columns."""

    @abstractmethod
    def _check_model(self) -> None:
        """Refuses fitted attributes that are not finite or do not fit together."""

    def _threads(self) -> int:
        return _parameters.threads(self.n_jobs)

    def _is_fitted_name(self, name: str) -> bool:
        return name in self._model_parts or (name.endswith("_") and not name.startswith("_"))

    def _draft(self: _Estimator, *, fitted: bool = False) -> _Estimator:
        """A twin, unfitted by default, to be changed in this one's place and then adopted."""
        draft = object.__new__(type(self))
        draft.__dict__ = {
            name: value
            for name, value in vars(self).items()
            if fitted or not self._is_fitted_name(name)
        }
        return draft

    def _adopt(self, draft: "Estimator", attributes: dict[str, Any]) -> None:
        """Takes the draft's state. Attributes that no fit sets, such as a subclass's, stay."""
        # A fit sets all its other attributes every time, so only these could go stale.
        stale = (*self._model_parts, "feature_names_in_", "_column_keys")
        state = vars(draft) | attributes
        state |= {k: v for k, v in vars(self).items() if k not in state and k not in stale}
        # One assignment, so that not even Ctrl-C can leave half of each model.
        self.__dict__ = state

    def __sklearn_is_fitted__(self) -> bool:
        return any(name in vars(self) for name in self._model_parts)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = {**super().__getstate__(), "_format_version": FORMAT_VERSION}
        for name in self._native_parts.keys() & state.keys():
            state[name] = np.frombuffer(state[name].to_bytes(), np.uint8)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle lacks the parameters that were added after its release.
        state = _defaults(type(self)) | state
        version = state.pop("_format_version", None)
        if not isinstance(version, int) or version < 1:
            raise ValueError(f"the model is damaged: its format version is {version!r}")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"the model is stored in format version {version}, which is newer than the "
                f"{FORMAT_VERSION} that this optimized-rf reads; upgrade optimized-rf"
            )
        super().__setstate__(state)
        if self.__sklearn_is_fitted__():
            try:
                self._restore(version)
                self._check_model()
            except (AttributeError, TypeError) as error:
                raise ValueError(f"the model is damaged: {error}") from error

    def _restore(self, version: int) -> None:
        """Turns fitted attributes, as a pickle of format ``version`` has them, into today's."""
        for name, native in self._native_parts.items():
            setattr(self, name, native.from_bytes(getattr(self, name).tobytes()))


class Predictor(Estimator):
    """An estimator that learns a target, at once or from a stream of batches.

    A family of models says how to read rows, train and predict. A mixin of ``_tasks`` says how
    to read the target, and has the public methods that depend on it.
    """

    # What the progress bar calls the held-out score.
    _score_name: ClassVar[str]
    verbose: bool

    @abstractmethod
    def _read_rows(self, X: Any, *, reset: bool) -> tuple[Any, int]:
        """The rows as the native module takes them, and their number.

        Checks their columns against the fitted ones, or with ``reset`` records them.
        """

    @abstractmethod
    def _read_targets(
        self, y: Any, n_rows: int, sample_weight: Any, groups: Any = None, *, stream: bool
    ) -> Targets:
        """The targets as the native module takes them. Records what decoding them needs."""

    @abstractmethod
    def _train(
        self, rows: Any, targets: Targets, settings: Any, watcher: Watcher | None, *, stream: bool
    ) -> dict[str, Any]:
        """The fitted attributes of a whole fit, or of a stream's first batch."""

    @abstractmethod
    def _update(
        self, rows: Any, targets: Targets, settings: Any, watcher: Watcher | None
    ) -> dict[str, Any]:
        """The fitted attributes that one more batch changes. It changes nothing in place."""

    @abstractmethod
    def _apply(self, X: Any, output: Output) -> NDArray[Any]:
        """The ``output`` for each row, with each class as its place in ``classes_``."""

    @abstractmethod
    def _explain(self, X: Any, background: Any) -> NDArray[np.float64]:
        """The contributions, with a last axis of scores."""

    @property
    @abstractmethod
    def _trained(self) -> Any:
        """The native object that knows the ``loss`` that was trained, and its ``loss_name``."""

    def _has_quantile_list(self) -> bool:
        """Whether a single level still gets an axis of its own."""
        return False

    def contributions(self, X: Any, background: Any = None) -> NDArray[np.float64]:
        """Each column's part in each row's answer, as exact Shapley values.

        A row sums to its ``decision_function``, or to a regressor's prediction before any
        exponential or clipping. A date or a text is one column. Absent columns are drawn each on
        its own, so correlated columns get what the model takes from each, and no more.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)
        background : like ``X``, default=None
            The rows that absent columns are drawn from. By default, a summary of the training rows.

        Returns
        -------
        values : ndarray of shape (n_samples, n_features + 1) or (..., n_scores)
            The last column is the baseline. Several classes or quantiles add a last axis.
        """
        check_is_fitted(self)
        values = self._explain(X, background)
        return values if values.shape[2] > 1 or self._has_quantile_list() else values[:, :, 0]

    def _read_validation(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Targets] | None:
        """The validation rows and targets, once the training ones have been read."""
        if X is None and y is None and sample_weight is None:
            return None
        if X is None or y is None:
            raise ValueError("X_val and y_val must be passed together")
        try:
            rows, n_rows = self._read_rows(X, reset=False)
            targets = self._read_targets(y, n_rows, sample_weight, stream=True)
            targets.check()
        except ValueError as error:
            message = _ARGUMENT.sub(lambda at: f"{at[1]}_val" if at[1] else at[0], str(error))
            prefix = "In X_val and y_val: " if message == str(error) else ""
            raise ValueError(prefix + message) from None
        return rows, targets

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, validation: Validation, **more: Any
    ) -> None:
        """Fits from scratch. ``more`` goes on to ``_train``."""
        draft, settings = self._draft(), self._read_settings()
        rows, n_rows = draft._read_rows(X, reset=True)
        targets = draft._read_targets(y, n_rows, sample_weight, groups, stream=False)
        more["validation"] = draft._read_validation(*validation)
        with progress_bar(self.verbose, self._score_name) as watcher:
            attributes = draft._train(rows, targets, settings, watcher, stream=False, **more)
        self._adopt(draft, attributes)

    def _partial_fit(self, X: Any, y: Any, sample_weight: Any, **known: Any) -> None:
        """Learns from one batch. ``known`` has the attributes that hold for the whole stream."""
        is_first, settings = not self.__sklearn_is_fitted__(), self._read_settings()
        draft = self._draft(fitted=not is_first)
        draft.__dict__.update(known)
        rows, n_rows = draft._read_rows(X, reset=is_first)
        targets = draft._read_targets(y, n_rows, sample_weight, stream=True)
        if targets.weights is not None and not targets.weights.any():
            self._adopt(self, known)
            return
        with progress_bar(self.verbose, self._score_name) as watcher:
            if is_first:
                attributes = draft._train(rows, targets, settings, watcher, stream=True)
            else:
                attributes = draft._update(rows, targets, settings, watcher)
        self._adopt(draft, attributes)
