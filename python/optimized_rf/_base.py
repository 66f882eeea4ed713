"""What both estimators share: all-or-nothing fitting, and the stored format."""

from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator

from . import _parameters

# Raise this with any change to what is stored, and migrate older states in `__setstate__`.
FORMAT_VERSION = 1

_Estimator = TypeVar("_Estimator", bound="FourierEstimator")


def _is_fitted_name(name: str) -> bool:
    return name in ("_state", "_substitutions") or (name.endswith("_") and not name.startswith("_"))


class FourierEstimator(BaseEstimator):
    """An estimator whose fitted state is plain arrays."""

    # The float arrays that a stored model must have.
    _arrays: ClassVar[tuple[str, ...]] = ("center_", "frequencies_", "leverage_", "_substitutions")
    # Sentinels that prediction swaps, as rows of (column, low, high, replacement).
    _substitutions: NDArray[np.float64] = np.empty((0, 4))
    n_jobs: int | None

    def _threads(self) -> int:
        return _parameters.threads(self.n_jobs)

    def _draft(self: _Estimator) -> _Estimator:
        """An unfitted twin, to be fitted in this one's place and then adopted."""
        draft = object.__new__(type(self))
        draft.__dict__ = {k: value for k, value in vars(self).items() if not _is_fitted_name(k)}
        return draft

    def _adopt(self, draft: "FourierEstimator", attributes: dict[str, Any]) -> None:
        # One assignment, so that not even Ctrl-C can leave half of each model.
        self.__dict__ = vars(draft) | attributes

    def __sklearn_is_fitted__(self) -> bool:
        return "frequencies_" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version", None)
        if not isinstance(version, int) or version < 1:
            raise ValueError(f"the model is damaged: its format version is {version!r}")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"the model is stored in format version {version}, and this optimized-rf reads "
                f"up to version {FORMAT_VERSION}; upgrade optimized-rf"
            )
        super().__setstate__(state)
        if any(name in state for name in self._arrays):
            try:
                self._check_model()
            except (AttributeError, TypeError) as error:
                raise ValueError(f"the model is damaged: {error}") from error

    def _check_model(self) -> None:
        """Refuses fitted arrays that are not finite or do not fit together."""
        for name in self._arrays:
            if not np.isfinite(getattr(self, name)).all():
                raise ValueError(f"the model is damaged: {name} holds NaN or infinity")
        shape = (len(self.leverage_), self.n_features_in_)
        if np.shape(self.frequencies_) != shape or np.shape(self.center_) != shape[1:]:
            raise ValueError(
                "the model is damaged: frequencies_ does not match center_ and leverage_"
            )
