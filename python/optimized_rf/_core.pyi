import os
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol, TypeAlias, final, type_check_only

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self

_Floats: TypeAlias = NDArray[np.float64]
_Label: TypeAlias = bool | int | float | str
_Path: TypeAlias = str | os.PathLike[str]
_Record: TypeAlias = dict[str, Any]
# `_input.Rows`; the `data` of a `_frame.Table`; `_targets.Targets`; `_predictor.Examples`.
_Rows: TypeAlias = NDArray[Any] | tuple[Any, ...]
_Table: TypeAlias = _Rows | list[Any]
_Targets: TypeAlias = tuple[Any, ...]
_Examples: TypeAlias = tuple[Any, ...]

@type_check_only
class _Call(Protocol):
    watcher: Callable[[str, float, float | None], None] | None
    def threads(self) -> int: ...
    def warn(self, fields: _Record) -> None: ...

__version__: str
FORMAT_VERSION: int

class InputError(ValueError):
    argument: str | None
    problem: str
    column: int | None
    row: int | None
    detail: str

def word(fields: _Record) -> str: ...
def read_objects_with(plain_cell: Callable[[Any, int, int], Any]) -> None: ...
def check_parameters(parameters: _Record, n_columns: int | None = None) -> None: ...
def check_targets(targets: _Targets) -> None: ...
def check_weights(weights: _Floats) -> None: ...
def check_finite(x: _Rows, weights: _Floats | None) -> None: ...
def read_fields(training: _Table, categorical: list[bool], x: _Table, call: _Call) -> _Record: ...

@final
class Output:
    PREDICTION: ClassVar[Output]
    SCORES: ClassVar[Output]
    PROBABILITIES: ClassVar[Output]
    LOG_PROBABILITIES: ClassVar[Output]

@final
class Fit:
    attributes: _Record
    columns: list[tuple[str, str]]
    family: str
    is_numeric: bool
    levels: list[float]
    link: str
    loss_name: str
    n_classes: int
    n_columns: int
    @staticmethod
    def train(examples: _Examples, parameters: _Record, call: _Call) -> Fit: ...
    @staticmethod
    def train_pilot(
        examples: _Examples, parameters: _Record, size: _Record, call: _Call
    ) -> Fit: ...
    @staticmethod
    def start_stream(examples: _Examples, parameters: _Record, call: _Call) -> Fit: ...
    def updated(self, examples: _Examples, parameters: _Record, call: _Call) -> Fit: ...
    def plan_rounds(self, size: _Record) -> _Record: ...
    def reads_in_place(self, x: object) -> bool: ...
    def predict(self, x: _Table, output: Output, call: _Call) -> NDArray[Any]: ...
    def contributions(self, x: _Table, background: _Table | None, call: _Call) -> _Floats: ...
    def relevance(self, x: _Table, call: _Call) -> _Floats: ...
    def read_fields(self, x: _Table, call: _Call) -> list[_Floats]: ...
    def describe(self) -> _Record: ...
    def to_bytes(self) -> bytes: ...
    @staticmethod
    def from_bytes(stored: bytes) -> Fit: ...

@final
class Features:
    attributes: _Record
    family: str
    n_classes: int
    n_columns: int
    @staticmethod
    def draw(x: _Rows, parameters: _Record, call: _Call) -> Features: ...
    def transform(self, x: _Rows, call: _Call) -> NDArray[Any]: ...
    def describe(self) -> _Record: ...
    def to_bytes(self) -> bytes: ...
    @staticmethod
    def from_bytes(stored: bytes) -> Features: ...

@final
class SavedModel:
    fitted: Fit | Features
    parameters: _Record
    columns: list[str] | None
    labels: list[_Label]
    python_estimator: str | None
    python_labels: str | None

def save(
    path: _Path,
    fitted: Fit | Features,
    parameters: _Record,
    *,
    columns: Sequence[str] | None,
    labels: Sequence[_Label],
    python_estimator: str,
    python_labels: str | None,
) -> None: ...
def load(path: _Path) -> SavedModel: ...

@final
class Survey:
    def __new__(cls, pilot: Fit, x: _Table, targets: _Targets, call: _Call) -> Self: ...
    def merge(self, other: Survey) -> Survey: ...
    @staticmethod
    def from_bytes(stored: bytes) -> Survey: ...

@final
class Checkpoint:
    def __new__(
        cls, pilot: Fit, survey: Survey | None, size: _Record, has_validation: bool, call: _Call
    ) -> Self: ...
    def train(
        self,
        x: _Table,
        targets: _Targets,
        span: tuple[float, float],
        shares: list[float],
        seed: int,
        call: _Call,
    ) -> tuple[Checkpoint, float | None]: ...
    def merge(self, other: Checkpoint, share: float) -> Checkpoint: ...
    def advance(self, start: Checkpoint, share: float) -> Checkpoint: ...
    def finish(
        self, pilot: Fit, x: _Table, targets: _Targets, totals: _Record, call: _Call
    ) -> Fit: ...
    @staticmethod
    def from_bytes(stored: bytes) -> Checkpoint: ...

def top_up(
    own: _Targets, sample: _Targets, n_rows: int, seed: int
) -> tuple[NDArray[np.uint32], float]: ...
def target_mean(targets: _Targets, loss: _Record) -> tuple[float, float]: ...
def gamma_per_column(gamma: object, n_columns: int) -> list[float]: ...
def degrees_of_freedom(x: _Rows, gamma: object, alphas: list[Any], call: _Call) -> _Floats: ...
def leverage(
    x: _Rows, frequencies: _Floats, gamma: object, alpha: float, call: _Call
) -> _Floats: ...
def alpha_for(x: _Rows, gamma: object, wanted: float, call: _Call) -> float: ...
def simulate(
    simulator: object, x: _Floats, gamma: list[float], alpha: float, call: _Call
) -> _Record: ...
def qasm(program: _Record) -> str: ...
def estimate(
    simulator: object,
    n_samples: int,
    extents: list[Any],
    gamma: list[float],
    alpha: float,
    degrees_of_freedom: float | None,
) -> _Record: ...
def migrate_features(attributes: dict[str, NDArray[np.float64]]) -> Features: ...
def migrate_kernel(
    attributes: dict[str, NDArray[np.float64]],
    search: dict[str, NDArray[np.float64]],
    state: dict[str, NDArray[np.float64]] | bytes,
    parameters: dict[str, Any],
) -> Fit: ...
def migrate_tabular(stored: bytes, parameters: dict[str, Any]) -> Fit: ...
