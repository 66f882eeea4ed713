"""What a notebook shows of a fitted tabular model's columns."""

from html import escape
from typing import Any

_MOST_ROWS = 50


def schema_table(schema: dict[str, list[Any]], importances: Any) -> str:
    """The columns as an HTML table, the most important first."""
    rows = zip(schema["column"], schema["kind"], importances, schema["note"], strict=True)
    ranked = sorted(rows, key=lambda row: -row[2])
    cell = '<{0} style="text-align: left">{1}</{0}>'.format
    lines = ["".join(cell("th", name) for name in ("column", "kind", "importance", "note"))]
    for column, kind, importance, note in ranked[:_MOST_ROWS]:
        texts = (str(column), kind, f"{importance:.1%}", note)
        lines.append("".join(cell("td", escape(text)) for text in texts))
    table = "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
    more = len(ranked) - _MOST_ROWS
    return table + (f"<p>schema_ has {more} more columns.</p>" if more > 0 else "")
