"""A tabular model's inputs and column maps, as ONNX nodes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._description import Column, Field, Model
from ._common import CLOCK_SECONDS, CYCLES, SECONDS_PER_DAY
from ._graph import ACROSS, Graph
from ._onnx_model import member_scores, nan_unless_finite
from ._precision import named_columns, rounded
from ._text import label_text, spellings

_OUTPUTS = ("label", "probabilities", "prediction")


def tabular_terms(graph: Graph, model: Model, fields: list[Field]) -> list[str]:
    """Declares one input for each column, and returns the terms of the scores."""
    dtypes: dict[str, type] = {"number": np.float32, "category": object, "date": graph.real}
    inputs = [
        graph.input(name, (dtypes[column.kind], ["n_samples", 1]))
        for name, column in zip(_input_names(model.columns), model.columns, strict=True)
    ]
    # Zeros, which give the scores their number of rows even where no column is used.
    first = graph.add("Shape", inputs[0])
    terms = [graph.add("Expand", np.zeros((), np.float32), first)]
    if not fields:
        return terms

    numeric = [place for place, field in enumerate(fields) if field.kind != "category"]
    named = [place for place, field in enumerate(fields) if field.kind == "category"]
    parts = [_level_positions(graph, fields[j], inputs[fields[j].column]) for j in named]
    if numeric:
        chosen = [fields[j] for j in numeric]
        columns = [_values(graph, f, model, inputs[f.column]) for f in chosen]
        values = graph.add("Concat", *columns, axis=1)
        parts.append(_knot_positions(graph, chosen, values))
        # An infinite date gives NaN, where predict raises an error.
        is_taken = np.array([model.columns[field.column].kind != "date" for field in chosen])
        is_fine = graph.add("Or", graph.add("IsNaN", values), is_taken)
        terms.append(nan_unless_finite(graph, graph.add("Where", is_fine, graph.reals(0), values)))
    order = np.argsort(named + numeric).astype(np.int64)
    positions = graph.add("Gather", graph.add("Concat", *parts, axis=1), order, axis=1)
    rows = _TableRows.at(graph, positions)

    additive = [field.additive for field in fields]
    if any(table.size for table in additive):
        shape = np.array([0, sum(table.size > 0 for table in additive), len(model.intercept)])
        by_field = graph.add("Reshape", rows.look_up(additive), shape.astype(np.int64))
        terms.append(graph.add("ReduceSum", by_field, ACROSS, keepdims=0))
    return terms + [
        member_scores(graph, member, rows.look_up(member.tables)) for member in model.members
    ]


def _input_names(columns: list[Column]) -> list[str]:
    """The columns' names, with an underscore before any that ONNX or the graph cannot take."""
    # Runtimes pass names as C strings.
    wanted = [label_text(column.name).decode().replace("\0", "\\0") for column in columns]
    names: dict[str, None] = {}
    reserved = set(wanted)
    for name in wanted:
        # The graph's own tensors start with a slash.
        if not name or name in _OUTPUTS or name.startswith("/") or name in names:
            name = "_" + name
            while name in reserved or name in names:
                name = "_" + name
        names[name] = None
    return list(names)


def _level_positions(graph: Graph, field: Field, texts: str) -> str:
    return _by_level(graph, field, texts, range(len(field.levels) + 1), field.missing)


def _by_level(graph: Graph, field: Field, texts: str, values: Any, gap: float) -> str:
    """One of ``values`` for each text: the first for an unknown level, and then the levels'."""
    known = spellings(field.levels, field.synonyms)
    return graph.add(
        "LabelEncoder",
        texts,
        domain="ai.onnx.ml",
        keys_strings=[label_text(text) for text in known],
        values_floats=[gap if np.isnan(at) else float(values[int(at)]) for at in known.values()],
        default_float=float(values[0]),
    )


def text_problem(model: Model) -> str | None:
    """What the graph lacks: the standard operators cannot cut a text into its characters."""
    labels = [column.label for column in model.columns if column.text]
    if not labels:
        return None
    return (
        f"ONNX cannot read the spelling of {named_columns(labels)}. The graph agrees with predict "
        "on texts that recurred in fit, and reads any other as one of unknown words. For an exact "
        "graph, fit with text_features=[]; to_c reads all text."
    )


def _values(graph: Graph, field: Field, model: Model, column: str) -> str:
    """A field that is no category, as a column of reals."""
    if text := model.columns[field.column].text:
        assert isinstance(model.encoder, list)
        category = next(other for other in model.encoder if other.column == field.column)
        scores = text.level_scores[:, field.score]
        return graph.cast(_by_level(graph, category, column, scores, np.nan), graph.real)
    if field.kind in ("number", "trend"):
        return graph.cast(column, graph.real)
    add, day = graph.add, graph.reals(SECONDS_PER_DAY)
    second = add("Mod", column, day, fmod=1)
    if graph.real is np.float32:
        # Takes the nearest time on the clock's grid, if the input could be that time rounded.
        tick = graph.reals(CLOCK_SECONDS)
        nearest = add("Mul", add("Round", add("Div", second, tick)), tick)
        is_same = add("Equal", add("Add", column, add("Sub", nearest, second)), column)
        second = add("Mod", add("Where", is_same, nearest, second), day, fmod=1)
    second = add("Where", add("Less", second, graph.reals(0)), add("Add", second, day), second)
    if field.kind == "hour":
        part = add("Div", second, graph.reals(3600))
    else:
        days = add("Round", graph.cast(add("Div", add("Sub", column, second), day), np.float32))
        # Casting NaN to an integer is undefined.
        days = add("Where", add("IsNaN", days), np.zeros((), np.float32), days)
        part = graph.cast(_calendar(graph, field.kind, graph.cast(days, np.int64)), graph.real)
    # NaN and infinities pass unchanged.
    return add("Where", add("IsNaN", second), column, part)


def _calendar(graph: Graph, kind: str, days: str) -> str:
    """One of `CYCLES` past the hour, counted from 0, of a count of days since 1970."""

    def apply(operator: str, tensor: str, number: int) -> str:
        return graph.add(operator, tensor, np.array(number, np.int64))

    def from_march(days: str) -> str:
        # The calendar repeats in 146,097 days. Its years start in March here, so leap days come
        # last.
        day = apply("Mod", apply("Add", days, 719_468), 146_097)
        for length in (146_097, 1461):
            # From the day of the cycle to that of the century, and then to that of the year.
            day = apply("Div", apply("Mod", apply("Add", apply("Mul", day, 4), 3), length), 4)
        return day

    def first_day(month: str) -> str:
        return apply("Div", apply("Add", apply("Mul", month, 153), 2), 5)

    assert kind in CYCLES
    if kind == "weekday":
        return apply("Mod", apply("Add", days, 3), 7)
    day = from_march(days)
    if kind == "day_of_year":
        return apply("Mod", apply("Add", day, 60), 366)
    month = apply("Div", apply("Add", apply("Mul", day, 5), 2), 153)
    if kind == "month":
        return apply("Mod", apply("Add", month, 2), 12)
    if kind == "day_of_month":
        return graph.add("Sub", day, first_day(month))
    # Only a leap year has a day number 365.
    leap = apply("Div", from_march(apply("Add", graph.add("Sub", days, day), 365)), 365)
    end = graph.add("Min", first_day(apply("Add", month, 1)), apply("Add", leap, 365))
    return apply("Sub", graph.add("Sub", end, day), 1)


def _knot_positions(graph: Graph, fields: list[Field], values: str) -> str:
    """Each value's place among its field's knots, by one binary search for all the fields."""
    add = graph.add
    # Rounded as the input is, so that a value on a knot stays on it.
    knots = [rounded(f.knots) if f.kind == "number" else f.knots for f in fields]
    knots = [graph.reals(each if len(each) else [0]) for each in knots]
    counts = np.array([len(each) for each in knots], np.int64)
    firsts = np.cumsum(counts) - counts
    joined, lasts = np.concatenate(knots), firsts + counts - 1
    table, last = graph.constant(joined), graph.constant(lasts)

    held = graph.clip(values, joined[firsts], joined[lasts])
    below: str | NDArray[Any] = firsts
    for bit in reversed(range(int(counts.max()).bit_length())):
        trial = add("Min", add("Add", below, np.array(1 << bit, np.int64)), last)
        below = add("Where", add("LessOrEqual", add("Gather", table, trial), held), trial, below)
    # A knot with nothing above it gets any width, as no value is beyond it.
    widths = np.diff(joined.astype(np.float64), append=joined[-1])
    widths = graph.reals(np.where(widths > 0, widths, 1))
    shares = add("Div", add("Sub", held, add("Gather", table, below)), add("Gather", widths, below))
    whole = graph.cast(add("Sub", below, firsts), np.float32)
    positions = add("Add", whole, graph.cast(shares, np.float32))
    missing = np.array([field.missing for field in fields], np.float32)
    return add("Where", add("IsNaN", positions), missing, positions)


@dataclass(frozen=True)
class _TableRows:
    """For each field, the two rows of its tables around its position, and the second's share."""

    graph: Graph
    below: str
    above: str
    share: str

    @classmethod
    def at(cls, graph: Graph, positions: str) -> "_TableRows":
        floor, ceiling = graph.add("Floor", positions), graph.add("Ceil", positions)
        share = graph.add("Sub", positions, floor)
        return cls(graph, graph.cast(floor, np.int64), graph.cast(ceiling, np.int64), share)

    def look_up(self, tables: list[NDArray[np.float32]]) -> str:
        """The lookups in one table for each field, side by side."""
        add = self.graph.add
        # Each column of a table is a curve. They lie end to end in one array.
        owners = np.repeat(np.arange(len(tables), dtype=np.int64), [t.shape[1] for t in tables])
        lengths = np.array([len(table) for table in tables], np.int64)[owners]
        curves = self.graph.constant(np.concatenate([table.T.ravel() for table in tables]))
        starts, owner = map(self.graph.constant, (np.cumsum(lengths) - lengths, owners))
        low, high = (
            add("Gather", curves, add("Add", add("Gather", rows, owner, axis=1), starts))
            for rows in (self.below, self.above)
        )
        share = add("Gather", self.share, owner, axis=1)
        return add("Add", low, add("Mul", share, add("Sub", high, low)))
