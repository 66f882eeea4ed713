"""Labels, names and levels as the exported models hold them.

`predict` matches a text to a level by its spelling, or else by its value: case and outer spaces
do not count, and neither does the way that a number or a date is written. Neither format can do
all of that, so each gets a table of the likely spellings.
"""

import math
import re
from contextlib import suppress
from datetime import datetime, timezone

_NUMERAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_WHOLE = re.compile(r"([+-]?\d{1,38})(\.0)?", re.ASCII)
_DECIMAL = re.compile(rb"-?\d+(\.\d*)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d([t ]\d\d:\d\d(:\d\d)?(z|[+-]\d\d:\d\d)?)?", re.ASCII)
_BOOLEANS = ("false", "true")


def label_text(label: object) -> bytes:
    """A label or a column's name in UTF-8, with a backslash escape for what has none."""
    text = label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)
    return text.encode(errors="backslashreplace")


def spellings(levels: list[str], synonyms: dict[str, float]) -> dict[str, float]:
    """Texts and the values that stand for them: 1 + the level's place, or NaN if missing."""
    table = {"": math.nan, " ": math.nan}
    for word, code in synonyms.items():
        usual = {"nan": "NaN", "nat": "NaT", "-nan": "-NaN"}.get(word, word)
        table |= dict.fromkeys((word, word.upper(), word.capitalize(), usual), code)
    for form, code in _forms(levels).items():
        table |= dict.fromkeys((form, f" {form}", f"{form} ", f" {form} "), code)
    return table | {level: place + 1.0 for place, level in enumerate(levels)}


def folded_spellings(
    levels: list[str], synonyms: dict[str, float]
) -> tuple[dict[bytes, float], dict[bytes, float]]:
    """Two tables for C: one to try on the text as it is, and then one for the folded text."""
    forms = {word: code for word, code in synonyms.items() if code > 0} | _forms(levels)
    folded = {_fold(form): code for form, code in forms.items() if "\0" not in form}
    exact = {
        label_text(level): place + 1.0
        for place, level in enumerate(levels)
        if "\0" not in level and folded.get(_fold(level)) != place + 1
    }
    return exact, folded


def _fold(text: str) -> bytes:
    """What templates/levels.c.in makes of a text: no outer spaces, capitals or spare zeros."""
    folded = label_text(text).strip().lower()
    if _DECIMAL.fullmatch(folded):
        folded = folded.rstrip(b"0").rstrip(b".") if b"." in folded else folded
        folded = re.sub(rb"^0+(?=\d)", b"", folded)
    return folded


def _forms(levels: list[str]) -> dict[str, float]:
    """The usual ways to write each level's value, and the level that the value stands for."""
    codes: dict[str | float | datetime, float] = {}
    values = [_value(level) for level in levels]
    for place, (level, value) in enumerate(zip(levels, values, strict=True)):
        # Of several spellings of one value, the commonest wins; but 7 is "7" before "07".
        if value not in codes or (not isinstance(value, str) and level == str(value)):
            codes[value] = place + 1.0
    forms = {}
    for level, value in zip(levels, values, strict=True):
        texts = [level.strip(), str(value)]
        if isinstance(value, int):
            texts += [f"{value}.0", *([_BOOLEANS[value]] if value in (0, 1) else [])]
        elif isinstance(value, datetime):
            day, clock = str(value).split()
            texts += [f"{day}{t}{clock}{zone}" for t in " T" for zone in ("", "Z", "+00:00")]
            texts += [day] if clock == "00:00:00" else []
        for text in texts:
            cases = (text.lower(), text.upper(), text.title(), text.capitalize())
            # The T and the Z of a date are capitals.
            for form in (text,) if isinstance(value, datetime) else (text, *cases):
                # A change of case can change a word, as from ß to SS.
                if form == text or _value(form) == value:
                    forms[form] = codes[value]
    return forms


def _value(text: str) -> str | float | datetime:
    text = text.strip().lower()
    if whole := _WHOLE.fullmatch(text):
        return int(whole[1])
    if text in _BOOLEANS:
        return _BOOLEANS.index(text)
    if _NUMERAL.fullmatch(text) and math.isfinite(value := float(text)):
        return int(value) if value.is_integer() else value
    if _DATE.fullmatch(text):
        with suppress(ValueError, OverflowError):
            instant = datetime.fromisoformat(text.replace("z", "+00:00"))
            in_utc = instant.astimezone(timezone.utc) if instant.tzinfo else instant
            return in_utc.replace(tzinfo=None)
    return text
