"""What the estimators for raw tables share."""

import warnings
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from . import _core, _parameters
from ._base import Predictor
from ._column_roles import column_roles, without_index
from ._columns import as_frame, column_label, fitted_names, naming_columns
from ._frame import Table, declared_categories, read_table
from ._html import schema_table
from ._progress import Watcher

_Tabular = TypeVar("_Tabular", bound="TabularPredictor")


class TrainingRows(NamedTuple):
    table: Table
    # The columns of a categorical dtype; none for a later batch.
    categories: list[int]


class TabularPredictor(Predictor):
    """An average of Fourier models behind learned maps of the columns.

    The fit stays in the native module, which never changes it, and a pickle has its bytes.
    """

    _model_parts = ("_model",)
    _native_parts: ClassVar[dict[str, Any]] = {"_model": _core.TabularFit}
    _model: _core.TabularFit
    n_components: int | None
    n_members: int | None
    categorical_features: Any
    text_features: Any
    time_column: Any
    monotonic_cst: Any
    sampler: str
    max_iter: int | None
    random_state: int | np.random.RandomState | None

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
            The rows as they come, with numbers, text, dates and gaps.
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
        self._fit(X, y, sample_weight, groups, (X_val, y_val, sample_weight_val))
        return self

    @property
    def schema_(self) -> dict[str, list[Any]]:
        """How each column is read, ready for ``pandas.DataFrame``.

        Its ``kind`` is "number", "category", "date", "text" or "ignored". Its ``note`` says what
        was guessed, or why it is ignored.
        """
        check_is_fitted(self)
        kinds, notes = map(list, zip(*self._model.columns, strict=True))
        return {"column": fitted_names(self) or [*range(len(kinds))], "kind": kinds, "note": notes}

    def _schema_html(self) -> str:
        is_fitted = self.__sklearn_is_fitted__()
        return schema_table(self.schema_, self._model.importances) if is_fitted else ""

    def _repr_html_inner(self) -> str:
        return str(super()._repr_html_inner()) + self._schema_html()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle: dict[str, str] = super()._repr_mimebundle_(**options)
        if "text/html" in bundle:
            bundle["text/html"] += self._schema_html()
        return bundle

    @property
    def _trained(self) -> _core.TabularFit:
        return self._model

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _read_settings(self, *, draw: bool = True) -> _core.TabularSettings:
        return _core.TabularSettings(
            n_components=_parameters.count("n_components", self.n_components),
            n_members=_parameters.count("n_members", self.n_members),
            max_iter=_parameters.count("max_iter", self.max_iter),
            sampler=_parameters.word("sampler", self.sampler),
            seed=_parameters.seed(self.random_state, draw=draw),
            threads=self._threads(),
            loss=_parameters.loss(self),
        )

    def _stored_parameter(self, name: str) -> Any:
        return without_index(self, name)

    def _stored_settings(self) -> _core.TabularSettings:
        return self._read_settings(draw=False).with_columns(**column_roles(self))

    @classmethod
    def _to_parameters(cls, settings: _core.TabularSettings) -> dict[str, Any]:
        return settings.to_parameters() | settings.loss.to_parameters()

    def _read_rows(self, X: Any, *, reset: bool) -> tuple[TrainingRows, int]:
        # A lazy frame is collected here, once for its cells and its dtypes.
        if (frame := as_frame(X)) is not None:
            X = frame
        with naming_columns(self):
            table = read_table(self, X, reset=reset)
        return TrainingRows(table, list(declared_categories(X)) if reset else []), table.n_rows

    def _train(
        self,
        rows: TrainingRows,
        targets: _core.Targets,
        settings: _core.TabularSettings,
        watcher: Watcher | None,
        *,
        stream: bool,
        validation: tuple[TrainingRows, _core.Targets] | None = None,
    ) -> dict[str, Any]:
        settings = settings.with_columns(**column_roles(self, rows.categories, warn=True))
        judges = validation and (validation[0].table.data, validation[1])
        with naming_columns(self):
            fit = _core.fit_tabular(
                rows.table.data,
                targets,
                settings,
                validation=judges,
                stream=stream,
                watcher=watcher,
            )
        self._warn(fit.training_warnings, stacklevel=5)
        return self._from_native(fit)

    def _update(
        self,
        rows: TrainingRows,
        targets: _core.Targets,
        settings: _core.TabularSettings,
        watcher: Watcher | None,
    ) -> dict[str, Any]:
        settings = settings.with_columns(**column_roles(self))
        with naming_columns(self):
            fit = _core.partial_fit_tabular(
                self._model, rows.table.data, targets, settings, watcher=watcher
            )
        known = self._model.training_warnings
        self._warn([note for note in fit.training_warnings if note not in known], stacklevel=5)
        return self._from_native(fit)

    def _apply(self, X: Any, output: _core.Output) -> NDArray[Any]:
        if "_model" not in self.__dict__:
            check_is_fitted(self)
        with naming_columns(self):
            table = read_table(self, X, reset=False, numeric=self._model.is_numeric)
            result, notes = self._model.predict(table.data, output, self._threads)
        self._warn(notes, stacklevel=4)
        return result

    def _explain(self, X: Any, background: Any) -> NDArray[np.float64]:
        with naming_columns(self):
            rows = read_table(self, X, reset=False).data
            drawn = None if background is None else read_table(self, background, reset=False).data
            values, notes = self._model.contributions(rows, drawn, self._threads())
        self._warn(notes, stacklevel=4)
        return values

    def _warn(self, notes: list[tuple[str, int, str]], stacklevel: int) -> None:
        for problem, column, detail in notes:
            message = f"{problem} in column {column_label(self, column)}{detail}"
            warnings.warn(message, stacklevel=stacklevel)

    def _describe(self) -> dict[str, Any]:
        """The whole model as plain values, for exports and plots.

        ``columns`` and ``fields`` say how a row is read and placed on each field's ``knots``.
        The scores are ``intercept``, plus each field's ``additive`` table at its position, plus
        each of the ``members``: Fourier features of its ``tables`` at those positions. ``link``
        turns the scores into the answer.
        """
        check_is_fitted(self)
        return self._model.describe()

    def _to_native(self) -> _core.TabularFit:
        return self._model

    def _from_native(self, fitted: _core.TabularFit) -> dict[str, Any]:
        return {
            "_model": fitted,
            "n_components_": fitted.n_components,
            "n_members_": fitted.n_members,
            "n_iter_": fitted.passes,
            "feature_importances_": fitted.importances,
            "search_results_": fitted.search_results,
            "training_curve_": fitted.curve,
        }

    def _check_model(self) -> None:
        shape = (self.n_features_in_, len(getattr(self, "classes_", ())))
        if shape != (self._model.n_columns, self._model.n_classes):
            raise ValueError("the model is damaged: it does not match its columns and classes")
