"""What every estimator shares: one native fit, which changes in one step or not at all."""

import os
from abc import ABCMeta
from collections.abc import Collection
from typing import Any, ClassVar, Generic, NoReturn, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from . import _core, _parameters, _storage
from ._errors import damaged
from ._migrate import migrate

_Estimator = TypeVar("_Estimator", bound="Estimator")
_Value = TypeVar("_Value")

# What a fit sets, besides scikit-learn's attributes with a trailing underscore.
_PRIVATE_FITTED = ("_native", "_column_keys")


class FittedAttribute(Generic[_Value]):
    """A read-only attribute of an estimator, which its native fit has under the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, estimator: "Estimator | None", owner: type | None = None) -> _Value:
        value: Any = self if estimator is None else estimator._fitted.attributes[self._name]
        return value  # type: ignore[no-any-return]

    def __set__(self, estimator: "Estimator", value: object) -> NoReturn:
        raise AttributeError(f"{self._name} is read-only; only fitting changes the model")


class Estimator(BaseEstimator, metaclass=ABCMeta):
    """An estimator that changes in one step or not at all, and is checked when it is loaded."""

    # The native parameters that the class itself stands for.
    _implied_parameters: ClassVar[dict[str, Any]]
    _native_class: ClassVar[type[_core.Fit] | type[_core.Features]]
    # The fit, which never changes. A pickle has its bytes.
    _native: Any
    n_jobs: int | None
    random_state: int | np.random.RandomState | None

    n_components_ = FittedAttribute[int]()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to one file, for :func:`optimized_rf.load` or the Rust crate.

        The file holds the parameters, labels, column names and training state, and no code. The
        write is atomic: whatever fails, ``path`` holds either this model or what it held before.

        Parameters
        ----------
        path : str or path-like
        """
        _storage.save(self, path)

    @property
    def _fitted(self) -> Any:
        """The native fit; an estimator that has none raises ``NotFittedError``."""
        if "_native" not in self.__dict__:
            check_is_fitted(self)
        return self._native

    def _read_parameters(self, *, draw: bool = True) -> dict[str, Any]:
        """The parameters for the native module, but for those that name columns.

        Without ``draw``, the generator of ``random_state`` stays where it is.
        """
        names = _parameters.defaults(type(self)).keys() - _parameters.COLUMN_ROLES
        seed = _parameters.seed(self.random_state, draw=draw)
        given = {name: getattr(self, name) for name in names}
        return given | self._implied_parameters | {"seed": seed}

    def _read_column_roles(
        self, categories: Collection[int] = (), *, warn: bool = False
    ) -> dict[str, Any]:
        """The parameters that name columns, by position, once the columns are known."""
        return {}

    def _draft(self: _Estimator, *, fitted: bool = False) -> _Estimator:
        """A copy, unfitted by default, to be changed in this one's place and then adopted."""
        draft = object.__new__(type(self))
        draft.__dict__ = {
            name: value
            for name, value in vars(self).items()
            if fitted or not (name in _PRIVATE_FITTED or (name[-1] == "_" and name[0] != "_"))
        }
        return draft

    def _adopt(self, draft: "Estimator") -> None:
        """Takes the draft's state. Attributes that no fit sets, such as a subclass's, stay."""
        # A fit sets all its other attributes every time, so only these could go stale.
        stale = (*_PRIVATE_FITTED, "feature_names_in_")
        kept = {name: value for name, value in vars(self).items() if name not in stale}
        # One assignment, so that not even Ctrl-C can leave half of each model.
        self.__dict__ = kept | vars(draft)

    def _check_model(self) -> None:
        """Refuses columns and classes that are not those of the native fit."""
        shape = (self.n_features_in_, len(getattr(self, "classes_", ())))
        is_of_family = self._native.family == self._implied_parameters["family"]
        if not is_of_family or shape != (self._native.n_columns, self._native.n_classes):
            raise damaged("it does not match its estimator, columns or classes")

    def __sklearn_is_fitted__(self) -> bool:
        return "_native" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = {**super().__getstate__(), "_format_version": _core.FORMAT_VERSION}
        if "_native" in state:
            state["_native"] = np.frombuffer(self._native.to_bytes(), np.uint8)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle lacks the parameters that were added after its release.
        state = _parameters.defaults(type(self)) | state
        version = state.pop("_format_version", None)
        if not isinstance(version, int) or version < 1:
            raise damaged(f"its format version is {version!r}")
        if version > _core.FORMAT_VERSION:
            raise ValueError(
                f"the model is stored in format version {version}, which is newer than the "
                f"{_core.FORMAT_VERSION} that this optimized-rf reads; upgrade optimized-rf"
            )
        super().__setstate__(state)
        try:
            self._restore(version)
        except (AttributeError, TypeError) as error:
            raise damaged(error) from error

    def _restore(self, version: int) -> None:
        """Turns any fit that a pickle of format ``version`` holds into a native one."""
        if version < _core.FORMAT_VERSION:
            self.__dict__ = migrate(self)
        elif self.__sklearn_is_fitted__():
            self._native = self._native_class.from_bytes(self._native.tobytes())
        if self.__sklearn_is_fitted__():
            self._check_model()
