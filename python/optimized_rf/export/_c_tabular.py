"""A tabular model's levels and column maps, in C."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._description import Field, Model
from ._c_source import Source, characters, lines, number
from ._c_text import Texts
from ._common import CLOCK_SECONDS, CYCLES
from ._text import folded_spellings

# As the templates number them.
_KINDS = {"category": 0, "number": 1, "trend": 1, "text": 1} | {
    kind: 2 + at for at, kind in enumerate(CYCLES)
}


def add_column_maps(
    source: Source, model: Model, fields: list[Field], expansions: list[str]
) -> None:
    """Adds the level function, and the scores by way of each member's call in ``expansions``."""
    texts = Texts(model)
    texts.add_vocabularies(source)
    _add_levels(source, [field for field in fields if field.kind == "category"], texts)
    has_calendar = any(field.kind in CYCLES for field in fields)
    if has_calendar:
        source.add("calendar", tick=number(CLOCK_SECONDS))

    lookups: list[str] = []

    def look_up(tables: list[NDArray[Any]], target: str, stride: int) -> str:
        first = len(lookups)
        lookups.extend(
            f"{{{source.floats('table', table)}, {place}, {table.shape[1]}}}"
            for place, table in enumerate(tables)
            if table.size
        )
        return f"{source.name}_lookup(positions, {first}, {len(lookups)}, {target}, {stride});"

    body = [look_up([field.additive for field in fields], "scores", 0)]
    for member, expansion in zip(model.members, expansions, strict=True):
        body += [look_up(member.tables, "z", 1), expansion]
    described = [_describe(source, field, texts) for field in fields]
    refused = [j for j, column in enumerate(model.columns) if column.kind == "date"]
    body[:0] = [f"if (isinf(x[{j}])) return 0;" for j in refused]
    source.flash_bytes += 16 * len(described) + 8 * len(lookups)
    # C has no empty arrays, so each has a spare item.
    source.add(
        "maps",
        n_fields=len(fields),
        fields=[*described, "{0, 0, 0, 0, 0}"],
        lookups=[*lookups, "{0, 0, 0}"],
        value=f"{source.name}_calendar(x[field.column], field.kind)"
        if has_calendar
        else "x[field.column]",
        width=max([1, *(member.frequencies.shape[1] for member in model.members)]),
        intercept=source.floats("intercept", model.intercept),
        body=body,
        suffix="_wide" if texts.texts else "",
    )
    texts.add_scores(source)


def _describe(source: Source, field: Field, texts: Texts) -> str:
    column = texts.firsts[field.column] + field.score if field.kind == "text" else field.column
    if field.kind == "category":
        knots, count = "0", len(field.levels)
    else:
        knots, count = source.floats("knots", field.knots), max(len(field.knots), 1)
    return f"{{{knots}, {count}, {column}, {_KINDS[field.kind]}, {number(field.missing)}}}"


def _add_levels(source: Source, categories: list[Field], spelled: Texts) -> None:
    texts: list[str] = []
    entries: list[str] = []
    cases, length = [], 0

    def add(table: dict[bytes, float]) -> int:
        nonlocal length
        for text, value in sorted(table.items()):
            entries.append(f"{{{length}, {number(np.float32(value))}}}")
            texts.extend(characters(text))
            length += len(text) + 1
        return len(entries)

    # The words for a missing value come first, and serve every category.
    words = [word for field in categories for word, at in field.synonyms.items() if np.isnan(at)]
    n_gaps = add(dict.fromkeys(map(str.encode, words), np.nan))
    for field in categories:
        bounds = [len(entries), *map(add, folded_spellings(field.levels, field.synonyms))]
        match = f"{source.name}_match(text, {', '.join(map(str, bounds))})"
        if field.column in spelled.carried:
            match = f"{source.name}_carry({spelled.carried[field.column]}, text, {match})"
        cases.append(f"if (column == {field.column}) return {match};")
    if categories:
        source.flash_bytes += length + 8 * len(entries)
        source.add(
            "levels", n_gaps=n_gaps, texts=[*texts, "0"], entries=[*lines(entries, 4), "{0, 0}"]
        )
    source.add("level", body=cases or ["(void)column, (void)text;"])
