import os
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeAlias, final

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Self

from ._input import Rows
from ._progress import Watcher

_Label: TypeAlias = bool | int | float | str
_Path: TypeAlias = str | os.PathLike[str]

__version__: str
FORMAT_VERSION: int

class ColumnError(ValueError):
    problem: str
    column: int
    row: int | None
    detail: str

@final
class Output:
    PREDICTION: ClassVar[Output]
    SCORES: ClassVar[Output]
    PROBABILITIES: ClassVar[Output]
    LOG_PROBABILITIES: ClassVar[Output]

@final
class Targets:
    labels: NDArray[np.uint32] | None
    n_classes: int
    values: NDArray[np.float64] | None
    weights: NDArray[np.float64] | None
    groups: NDArray[np.uint32] | None
    def __new__(
        cls,
        *,
        labels: NDArray[np.uint32] | None = None,
        n_classes: int = 0,
        values: NDArray[np.float64] | None = None,
        weights: NDArray[np.float64] | None = None,
        groups: NDArray[np.uint32] | None = None,
    ) -> Self: ...
    def check(self) -> None: ...

@final
class Loss:
    levels: list[float]
    def __new__(cls, name: str, levels: list[float], power: float) -> Self: ...
    def to_parameters(self) -> dict[str, Any]: ...
    def mean(self, targets: Targets) -> tuple[float, float]: ...
    @staticmethod
    def from_bytes(stored: bytes) -> Loss: ...

@final
class Simulator:
    bits: int | None
    precision: float
    def __new__(cls, *, bits: int | None, precision: float) -> Self: ...

@final
class Settings:
    n_components: int | None
    gamma: str | float | list[float] | None
    alpha: float | None
    sampler: str | Simulator
    q_min: float
    max_samples: int | None
    solver: str
    radius: float | None
    refine: bool
    max_iter: int | None
    shuffle: bool
    fit_intercept: bool
    loss: Loss
    seed: int
    threads: int
    def __new__(
        cls,
        *,
        n_components: int | None,
        gamma: str | float | list[float] | None,
        alpha: float | None,
        sampler: str | Simulator,
        q_min: float,
        max_samples: int | None,
        seed: int,
        threads: int,
        solver: str = "sgd",
        radius: float | None = None,
        refine: bool = False,
        max_iter: int | None = None,
        shuffle: bool = True,
        fit_intercept: bool = True,
        loss: Loss | None = None,
    ) -> Self: ...
    @staticmethod
    def from_bytes(stored: bytes) -> Settings: ...

@final
class FeatureMap:
    center: NDArray[np.float64]
    frequencies: NDArray[np.float32]
    substitutions: NDArray[np.float64]
    def __new__(
        cls, center: ArrayLike, frequencies: ArrayLike, substitutions: ArrayLike
    ) -> Self: ...
    def transform(
        self, x: Rows, leverage: ArrayLike, threads: Callable[[], int]
    ) -> NDArray[Any]: ...

@final
class Features:
    map: FeatureMap
    gamma: NDArray[np.float64]
    alpha: float
    leverage: NDArray[np.float64]
    degrees_of_freedom: float
    def __new__(
        cls,
        map: FeatureMap,
        *,
        gamma: ArrayLike,
        alpha: float,
        leverage: ArrayLike,
        degrees_of_freedom: float,
    ) -> Self: ...

@final
class Model:
    map: FeatureMap
    coefficients: NDArray[Any]
    intercept: NDArray[Any]
    temperature: float | None
    link: str
    @staticmethod
    def classifier(
        map: FeatureMap,
        coefficients: ArrayLike,
        intercept: ArrayLike,
        temperature: float,
        n_classes: int,
    ) -> Model: ...
    @staticmethod
    def regressor(
        map: FeatureMap, coefficients: ArrayLike, intercept: ArrayLike, state: TrainingState
    ) -> Model: ...
    def check_state(self, state: TrainingState) -> None: ...
    def state_of_format_1(self, arrays: object) -> TrainingState: ...
    def contributions(
        self, state: TrainingState, x: Rows, background: Rows | None, threads: int
    ) -> NDArray[np.float64]: ...
    def predict(
        self, x: object, output: Output, threads: Callable[[], int]
    ) -> NDArray[Any] | None: ...
    def relevance(self, x: Rows, threads: int) -> NDArray[np.float64]: ...
    def importances(self, state: TrainingState, threads: int) -> NDArray[np.float64]: ...

@final
class TrainingState:
    refined: bool
    loss: Loss | None
    loss_name: str
    def with_log(self, table: dict[str, NDArray[Any]]) -> TrainingState: ...
    def to_bytes(self) -> bytes: ...
    @staticmethod
    def from_bytes(stored: bytes) -> TrainingState: ...

@final
class Fit:
    model: Model
    state: TrainingState
    gamma: NDArray[np.float64]
    alpha: float
    radius: float
    passes: int
    leverage: NDArray[np.float64]
    degrees_of_freedom: float
    curve: NDArray[np.float64]
    search_results: dict[str, NDArray[Any]]
    def __new__(
        cls,
        model: Model,
        state: TrainingState,
        *,
        gamma: ArrayLike,
        alpha: float,
        radius: float,
        passes: int,
        leverage: ArrayLike,
        degrees_of_freedom: float,
        curve: ArrayLike,
    ) -> Self: ...

@final
class Update:
    fit: Fit
    misscaled: int | None

@final
class SavedModel:
    fitted: Fit | TabularFit | Features
    settings: Settings | TabularSettings
    columns: list[str] | None
    labels: list[_Label]
    python_estimator: str | None
    python_labels: str | None
    class_name: str
    n_columns: int

@final
class Checkpoint:
    @staticmethod
    def plan(
        x: Rows,
        targets: Targets,
        settings: Settings,
        *,
        unlabeled: Rows | None,
        validation: tuple[Rows, Targets] | None,
        n_rows: int,
        unit: float,
        watcher: Watcher | None,
    ) -> tuple[Fit, Checkpoint]: ...
    @staticmethod
    def of_members(
        pilot: TabularFit,
        summary: TableSummary,
        *,
        growth: float,
        keeps_calibration: bool,
        seed: int,
    ) -> Checkpoint: ...
    def train(
        self,
        x: object,
        targets: Targets,
        *,
        span: tuple[float, float],
        shares: NDArray[np.float64],
        seed: int,
        threads: int,
    ) -> tuple[Checkpoint, float | None]: ...
    def merge(self, other: Checkpoint, share: float) -> Checkpoint: ...
    def advance(self, start: Checkpoint, share: float) -> Checkpoint: ...
    def finish(
        self,
        pilot: Fit | TabularFit,
        x: object,
        targets: Targets,
        *,
        n_rows: int,
        mean: float,
        history: tuple[int, list[list[float]]],
        threads: int,
    ) -> Fit | TabularFit: ...
    @staticmethod
    def from_bytes(stored: bytes) -> Checkpoint: ...

def sample(x: Rows, settings: Settings) -> Features: ...
def fit(
    x: Rows,
    targets: Targets,
    settings: Settings,
    *,
    unlabeled: Rows | None = None,
    validation: tuple[Rows, Targets] | None = None,
    stream: bool = False,
    watcher: Watcher | None = None,
) -> Fit: ...
def partial_fit(
    fit: Fit, x: Rows, targets: Targets, settings: Settings, *, watcher: Watcher | None = None
) -> Update: ...
def save(
    path: _Path,
    fitted: Fit | TabularFit | Features,
    settings: Settings | TabularSettings,
    *,
    columns: Sequence[str] | None,
    labels: Sequence[_Label],
    python_estimator: str,
    python_labels: str | None,
) -> None: ...
def load(path: _Path) -> SavedModel: ...
def top_up(
    own: Targets, sample: Targets, *, n_rows: int, seed: int
) -> tuple[NDArray[np.uint32], float]: ...
def check_partition(x: Rows, targets: Targets, settings: Settings) -> None: ...
def read_fields(training: object, categorical: list[bool], x: object) -> dict[str, Any]: ...
def degrees_of_freedom(
    x: Rows, gamma: list[float], alphas: list[float], threads: int
) -> NDArray[np.float64]: ...
def leverage(
    x: Rows, frequencies: NDArray[np.float64], gamma: list[float], alpha: float, threads: int
) -> NDArray[np.float64]: ...
def alpha_for(x: Rows, gamma: list[float], wanted: float, threads: int) -> float: ...
def simulate(
    simulator: Simulator, x: NDArray[np.float64], gamma: list[float], alpha: float, threads: int
) -> dict[str, Any]: ...
def qasm(program: dict[str, Any]) -> str: ...
def estimate(
    simulator: Simulator,
    n_rows: int,
    extents: list[float],
    gamma: list[float],
    alpha: float,
    degrees_of_freedom: float | None,
) -> dict[str, Any]: ...

# A warning's words before its column, the column, and the words after it.
_Note: TypeAlias = tuple[str, int, str]

@final
class TabularSettings:
    def __new__(
        cls,
        *,
        n_components: int | None,
        n_members: int | None,
        max_iter: int | None,
        sampler: str,
        seed: int,
        threads: int,
        loss: Loss | None = None,
    ) -> TabularSettings: ...
    def with_columns(
        self,
        *,
        categorical: list[bool],
        text: list[bool] | None,
        time_column: int | None,
        monotonic: list[int],
    ) -> TabularSettings: ...
    @property
    def loss(self) -> Loss: ...
    @property
    def time_column(self) -> int | None: ...
    @property
    def threads(self) -> int: ...
    def without(self, *, curves: bool, additive: bool) -> TabularSettings: ...
    def to_parameters(self) -> dict[str, Any]: ...

@final
class TabularFit:
    def predict(
        self, x: object, output: Output, threads: Callable[[], int]
    ) -> tuple[NDArray[Any], list[_Note]]: ...
    def contributions(
        self, x: object, background: object, threads: int
    ) -> tuple[NDArray[np.float64], list[_Note]]: ...
    def describe(self) -> dict[str, Any]: ...
    def read_fields(self, x: Any) -> list[NDArray[np.float64]]: ...
    @property
    def columns(self) -> list[tuple[str, str]]: ...
    @property
    def loss(self) -> Loss | None: ...
    @property
    def loss_name(self) -> str: ...
    @property
    def is_numeric(self) -> bool: ...
    @property
    def training_warnings(self) -> list[_Note]: ...
    @property
    def n_columns(self) -> int: ...
    @property
    def n_classes(self) -> int: ...
    @property
    def n_members(self) -> int: ...
    @property
    def n_components(self) -> int: ...
    @property
    def passes(self) -> int: ...
    @property
    def importances(self) -> NDArray[np.float64]: ...
    @property
    def curve(self) -> NDArray[np.float64]: ...
    @property
    def search_results(self) -> dict[str, NDArray[Any]]: ...
    def to_bytes(self) -> bytes: ...
    @staticmethod
    def from_bytes(stored: bytes) -> TabularFit: ...

def fit_tabular(
    x: object,
    targets: Targets,
    settings: TabularSettings,
    *,
    validation: tuple[object, Targets] | None = None,
    stream: bool = False,
    pilot: bool = False,
    watcher: Watcher | None = None,
) -> TabularFit: ...
def partial_fit_tabular(
    fit: TabularFit,
    x: object,
    targets: Targets,
    settings: TabularSettings,
    *,
    watcher: Watcher | None = None,
) -> TabularFit: ...

@final
class TableSummary:
    def __new__(
        cls, pilot: TabularFit, x: object, targets: Targets, time_column: int | None
    ) -> TableSummary: ...
    def merge(self, other: TableSummary) -> TableSummary: ...
    @staticmethod
    def from_bytes(stored: bytes) -> TableSummary: ...
