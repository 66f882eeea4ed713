"""The estimators whose model is one Fourier expansion of the raw columns."""

import warnings
from abc import abstractmethod
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from . import _core
from ._base import Estimator, Predictor
from ._columns import column_label, naming_columns
from ._input import Rows, count_rows, read_rows
from ._progress import Watcher
from ._settings import read_settings, to_parameters

# A first batch with fewer rows gives rough scales.
_SCALE_ROWS = 100

_Predictor = TypeVar("_Predictor", bound="FourierPredictor")


class FourierEstimator(Estimator):
    """An estimator with Fourier features, whose fitted state is plain arrays."""

    _model_parts = ("center_", "frequencies_", "_state", "_substitutions")
    # The float arrays that a stored model must have.
    _arrays: ClassVar[tuple[str, ...]] = ("center_", "frequencies_", "leverage_", "_substitutions")
    # Sentinels and far values that prediction swaps, as rows of (column, low, high, replacement).
    _substitutions: NDArray[np.float64] = np.empty((0, 4))

    def _read_settings(self, *, draw: bool = True) -> _core.Settings:
        return read_settings(self, draw=draw)

    @classmethod
    def _to_parameters(cls, settings: _core.Settings) -> dict[str, Any]:
        return to_parameters(settings)

    def _native_map(self) -> _core.FeatureMap:
        return _core.FeatureMap(self.center_, self.frequencies_, self._substitutions)

    @staticmethod
    def _map_attributes(features: _core.FeatureMap) -> dict[str, Any]:
        return {
            "center_": features.center,
            "frequencies_": features.frequencies,
            "_substitutions": features.substitutions,
            "n_components_": len(features.frequencies),
        }

    @staticmethod
    def _draw_attributes(drawn: _core.Features | _core.Fit) -> dict[str, Any]:
        return {
            "gamma_": drawn.gamma,
            "alpha_": drawn.alpha,
            "leverage_": drawn.leverage,
            "degrees_of_freedom_": drawn.degrees_of_freedom,
        }

    def _check_model(self) -> None:
        for name in self._arrays:
            if not np.isfinite(getattr(self, name)).all():
                raise ValueError(f"the model is damaged: {name} holds NaN or infinity")
        shape = (len(self.leverage_), self.n_features_in_)
        if np.shape(self.frequencies_) != shape or np.shape(self.center_) != shape[1:]:
            raise ValueError(
                "the model is damaged: frequencies_ does not match center_ and leverage_"
            )


class FourierPredictor(FourierEstimator, Predictor):
    """A linear model on those features."""

    _arrays = (*FourierEstimator._arrays, "fourier_coef_", "intercept_")
    _native_parts: ClassVar[dict[str, Any]] = {"_state": _core.TrainingState}
    _state: _core.TrainingState

    @abstractmethod
    def _native_model(self) -> _core.Model:
        """A view of the fitted arrays. It is never kept, so that an edit always counts."""

    def fit(
        self: _Predictor,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        X_unlabeled: Any = None,
        groups: ArrayLike | None = None,
        *,
        X_val: Any = None,
        y_val: ArrayLike | None = None,
        sample_weight_val: ArrayLike | None = None,
    ) -> _Predictor:
        """Choose the open settings and fit the model. A failure leaves the earlier model whole.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,)
            Their targets. To a classifier, -1 is a label like any other.
        sample_weight : array-like of shape (n_samples,), default=None
            Only the weights' ratios matter. A row of zero weight affects nothing.
        X_unlabeled : array-like, frame or sparse matrix, default=None
            More rows, without targets, which join ``X`` in setting the scales and the sampler.
        groups : array-like of shape (n_samples,), default=None
            Equal values mark rows that belong together, such as one subject's. The search never
            splits a group, so it chooses the settings that suit new groups.
        X_val, y_val, sample_weight_val : as ``X``, ``y`` and ``sample_weight``, default=None
            Rows that the search judges its candidates on, in place of held-out ones. Nothing
            trains on them.

        Returns
        -------
        self : object
        """
        self._fit(
            X, y, sample_weight, groups, (X_val, y_val, sample_weight_val), unlabeled=X_unlabeled
        )
        return self

    @property
    def feature_importances_(self) -> NDArray[np.float64]:
        """Each column's share in the model's answers. The shares sum to 1.

        A column counts by the mean change in the probabilities, or in the predicted value, when
        it alone is drawn afresh. The rows are made up: their columns are independent and normal,
        with the training rows' medians and spreads. It is computed on each access.
        """
        check_is_fitted(self)
        return self._native_model().importances(self._state, self._threads())

    @property
    def _trained(self) -> _core.TrainingState:
        return self._state

    def _explain(self, X: Any, background: Any) -> NDArray[np.float64]:
        rows = read_rows(self, X, reset=False)
        if background is not None:
            background = read_rows(self, background, reset=False, name="background")
        with naming_columns(self):
            return self._native_model().contributions(
                self._state, rows, background, self._threads()
            )

    def _relevance(self, X: Any) -> NDArray[np.float64]:
        """For each column, the mean change in the answer when it takes the previous row's value."""
        rows = read_rows(self, X, reset=False)
        with naming_columns(self):
            return self._native_model().relevance(rows, self._threads())

    def _read_rows(self, X: Any, *, reset: bool) -> tuple[Rows, int]:
        rows = read_rows(self, X, reset=reset)
        return rows, count_rows(rows)

    def _train(
        self,
        rows: Rows,
        targets: _core.Targets,
        settings: _core.Settings,
        watcher: Watcher | None,
        *,
        stream: bool,
        unlabeled: Any = None,
        validation: tuple[Rows, _core.Targets] | None = None,
    ) -> dict[str, Any]:
        if unlabeled is not None:
            unlabeled = read_rows(self, unlabeled, reset=False, name="X_unlabeled")
        n_rows = count_rows(rows) if targets.weights is None else np.count_nonzero(targets.weights)
        if stream and n_rows < _SCALE_ROWS and settings.gamma in (None, "scale"):
            warnings.warn(
                f"The first batch has only {n_rows} rows, so the scales are provisional: the "
                "model keeps its first rows, and starts again from them as more come. Start with "
                f"{_SCALE_ROWS} rows or more to avoid that.",
                stacklevel=4,
            )
        with naming_columns(self):
            fit = _core.fit(
                rows,
                targets,
                settings,
                unlabeled=unlabeled,
                validation=validation,
                stream=stream,
                watcher=watcher,
            )
        return self._from_native(fit)

    def _update(
        self, rows: Rows, targets: _core.Targets, settings: _core.Settings, watcher: Watcher | None
    ) -> dict[str, Any]:
        with naming_columns(self):
            update = _core.partial_fit(self._to_native(), rows, targets, settings, watcher=watcher)
        if update.misscaled is not None and settings.gamma is None:
            warnings.warn(
                f"Column {column_label(self, update.misscaled)} varies far more than in the first "
                "batch, which set its scale. Start again with a random sample of the stream.",
                stacklevel=4,
            )
        return self._from_native(update.fit)

    def _apply(self, X: Any, output: _core.Output) -> NDArray[Any]:
        fitted = self.__dict__
        # A plain array goes straight in: validation costs many times what one row does.
        if type(X) is np.ndarray and "frequencies_" in fitted and "feature_names_in_" not in fitted:
            result = self._native_model().predict(X, output, self._threads)
            if result is not None:
                return result
        if "frequencies_" not in fitted:
            check_is_fitted(self)
        rows = read_rows(self, X, reset=False)
        with naming_columns(self):
            result = self._native_model().predict(rows, output, self._threads)
        if result is None:
            raise ValueError("the model is damaged: center_ does not match n_features_in_")
        return result

    def _to_native(self) -> _core.Fit:
        return _core.Fit(
            self._native_model(),
            self._state,
            gamma=self.gamma_,
            alpha=self.alpha_,
            radius=self.radius_,
            passes=self.n_iter_,
            leverage=self.leverage_,
            degrees_of_freedom=self.degrees_of_freedom_,
            curve=self.training_curve_,
        )

    def _from_native(self, fitted: _core.Fit) -> dict[str, Any]:
        model = fitted.model
        return {
            **self._map_attributes(model.map),
            **({} if model.temperature is None else {"temperature_": model.temperature}),
            "fourier_coef_": model.coefficients,
            "intercept_": model.intercept,
            "refined_": fitted.state.refined,
            "_state": fitted.state,
            **self._draw_attributes(fitted),
            "radius_": fitted.radius,
            "n_iter_": fitted.passes,
            "search_results_": fitted.search_results,
            "training_curve_": fitted.curve,
        }

    def _restore(self, version: int) -> None:
        if version == 1:
            self._state = self._native_model().state_of_format_1(self._state)
        else:
            super()._restore(version)
        self._state = self._state.with_log(getattr(self, "search_results_", {}))

    def _check_model(self) -> None:
        super()._check_model()
        self._native_model().check_state(self._state)
