"""The kernel and the tabular estimators: how each takes rows, and what it shows of a fit."""

from collections.abc import Collection
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._base import Estimator, FittedAttribute
from ._column_roles import column_roles
from ._columns import fitted_names
from ._frame import Table, read_numbers, read_table
from ._html import schema_table
from ._predictor import Predictor, Validation

_Kernel = TypeVar("_Kernel", bound="KernelPredictor")
_Tabular = TypeVar("_Tabular", bound="TabularPredictor")


class KernelEstimator(Estimator):
    """An estimator with one set of Fourier features of the raw columns."""

    _implied_parameters: ClassVar[dict[str, Any]] = {"family": "kernel"}

    center_ = FittedAttribute[NDArray[np.float64]]()
    frequencies_ = FittedAttribute[NDArray[np.float32]]()
    gamma_ = FittedAttribute[NDArray[np.float64]]()
    alpha_ = FittedAttribute[float]()
    leverage_ = FittedAttribute[NDArray[np.float64]]()
    degrees_of_freedom_ = FittedAttribute[float]()


class KernelPredictor(KernelEstimator, Predictor):
    """A linear model on those features."""

    fourier_coef_ = FittedAttribute[NDArray[Any]]()
    intercept_ = FittedAttribute[NDArray[Any]]()
    radius_ = FittedAttribute[float]()
    refined_ = FittedAttribute[bool]()

    def fit(
        self: _Kernel,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        X_unlabeled: Any = None,
        groups: ArrayLike | None = None,
        *,
        X_val: Any = None,
        y_val: ArrayLike | None = None,
        sample_weight_val: ArrayLike | None = None,
    ) -> _Kernel:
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
        validation = Validation(X_val, y_val, sample_weight_val)
        self._fit(X, y, sample_weight, groups, validation, X_unlabeled)
        return self

    def _read_rows(self, X: Any, *, reset: bool = False, numeric: bool = False) -> Table:
        return read_numbers(self, X, reset=reset)


class TabularPredictor(Predictor):
    """An average of Fourier models behind learned maps of the columns."""

    _implied_parameters: ClassVar[dict[str, Any]] = {"family": "tabular"}

    n_members_ = FittedAttribute[int]()

    def fit(
        self: _Tabular,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        X_val: Any = None,
        y_val: ArrayLike | None = None,
        sample_weight_val: ArrayLike | None = None,
    ) -> _Tabular:
        """Choose the open settings and fit the model. A failure leaves the earlier model whole.

        Parameters
        ----------
        X : frame, array-like or sparse matrix of shape (n_samples, n_features)
            The rows as they come, with numbers, text, dates and missing values.
        y : array-like of shape (n_samples,)
            Their targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Only the weights' ratios matter. A row of zero weight affects nothing.
        groups : array-like of shape (n_samples,), default=None
            A label for each row's subject, visit or device. The search never splits a group,
            so it chooses the settings that do best on new groups.
        X_val, y_val, sample_weight_val : as ``X``, ``y`` and ``sample_weight``, default=None
            Rows that the search judges its candidates on, in place of held-out ones. Nothing
            trains on them.

        Returns
        -------
        self : object
        """
        self._fit(X, y, sample_weight, groups, Validation(X_val, y_val, sample_weight_val))
        return self

    def _read_rows(self, X: Any, *, reset: bool = False, numeric: bool = False) -> Table:
        return read_table(self, X, reset=reset, numeric=numeric)

    def _read_column_roles(
        self, categories: Collection[int] = (), *, warn: bool = False
    ) -> dict[str, Any]:
        return column_roles(self, categories, warns=warn)

    @property
    def schema_(self) -> dict[str, list[Any]]:
        """How each column is read, ready for ``pandas.DataFrame``.

        Its ``kind`` is "number", "category", "date", "text" or "ignored". Its ``note`` says what
        was guessed, or why it is ignored.
        """
        kinds, notes = map(list, zip(*self._fitted.columns, strict=True))
        return {"column": fitted_names(self) or [*range(len(kinds))], "kind": kinds, "note": notes}

    def _schema_html(self) -> str:
        is_fitted = self.__sklearn_is_fitted__()
        return schema_table(self.schema_, self.feature_importances_) if is_fitted else ""

    def _repr_html_inner(self) -> str:
        return str(super()._repr_html_inner()) + self._schema_html()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle: dict[str, str] = super()._repr_mimebundle_(**options)
        if "text/html" in bundle:
            bundle["text/html"] += self._schema_html()
        return bundle

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
