"""A C file under construction, from the pieces in templates/."""

import textwrap
from collections.abc import Callable
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._precision import rounded
from ._text import label_text

# The longest string literal that C99 promises.
_LITERAL_BYTES = 4095
# In a template, this line parts the public declarations from the definitions.
_DIVIDER = "/* --- */\n"
# What an AVR's 16-bit pointers reach, less its interrupt vectors and its libm's tables.
_AVR_BYTES = 65_000


class Source:
    """Declarations, then definitions in the order that they are added.

    Every name at file scope is the prefix and a suffix, and no suffix ends in another, so the
    files of two models can be linked together or included in one.
    """

    def __init__(self, name: str, **shared: int) -> None:
        self.name = name
        # The size of the constants that an AVR keeps in flash.
        self.flash_bytes = 0
        self._shared = {"name": name, **shared}
        self._declarations: list[str] = []
        self._definitions: list[str] = []
        self._arrays: dict[bytes, str] = {}

    def add(self, template: str, **values: Any) -> None:
        """Fills in a template. A list becomes the items of an array, or the lines of ``body``."""
        for key, value in values.items():
            if isinstance(value, list):
                values[key] = _indented(value, "\n" if key == "body" else ",\n")
        text = (files(__package__) / "templates" / f"{template}.c.in").read_text("ascii")
        # Divided first, since the values may hold any text.
        declarations, _, definitions = text.rpartition(_DIVIDER)
        self._declarations.append(Template(declarations).substitute(self._shared | values))
        self._definitions.append(Template(definitions).substitute(self._shared | values))

    def floats(self, role: str, values: NDArray[Any]) -> str:
        """The name of a constant array of ``values``. Equal arrays are stored once."""
        # C has no empty arrays.
        values = rounded(values).ravel() if values.size else np.zeros(1, np.float32)
        return self._array(role, "float", values, _literal)

    def integers(self, role: str, values: NDArray[Any], kind: type[np.signedinteger[Any]]) -> str:
        """As `floats`, for values that ``kind`` holds."""
        return self._array(role, f"{kind.__name__}_t", values.astype(kind).ravel(), str)

    def _array(
        self, role: str, kind: str, values: NDArray[Any], literal: Callable[[Any], str]
    ) -> str:
        key = kind.encode() + values.tobytes()
        if key not in self._arrays:
            name = self._arrays[key] = f"{self.name}_{role}{len(self._arrays)}"
            self.flash_bytes += values.nbytes
            items = _indented(lines(list(map(literal, values)), 24 // values.itemsize), ",\n")
            self._definitions.append(
                f"static const {kind} {name}[{len(values)}] {self.name}_FLASH = {{\n{items}\n}};\n"
            )
        return self._arrays[key]

    def text(self) -> str:
        parts = self._declarations + self._definitions
        if self.flash_bytes > _AVR_BYTES:
            # On a large AVR it would link, and read the wrong bytes.
            error = f"The model's {self.flash_bytes} bytes pass the 64 kB that an AVR can address."
            parts.append(f'#ifdef __AVR__\n#error "{error}"\n#endif\n')
        return "\n".join(filter(None, parts))


def number(value: float | np.floating[Any]) -> str:
    """An expression for the nearest finite float, or for NaN."""
    return "NAN" if np.isnan(value) else _literal(np.float32(rounded(value)))


def _literal(value: np.float32) -> str:
    # The fewest digits that tell a float32 from its neighbours.
    return np.format_float_scientific(value, trim="0") + "f"


def string(label: object) -> str:
    """An expression for a label's text, in which nothing can end the literal or form a trigraph."""
    text = label_text(label)
    if len(text) <= _LITERAL_BYTES:
        return '"' + "".join(map(_escaped, text)) + '"'
    return "(const char[]){\n" + _indented(characters(text), ",\n") + "}"


def characters(text: bytes) -> list[str]:
    """Lines of character constants for ``text`` and its final zero."""
    return lines([f"'{_escaped(byte)}'" for byte in text] + ["0"], 16)


def lines(items: list[str], per_line: int) -> list[str]:
    return [", ".join(items[i : i + per_line]) for i in range(0, len(items), per_line)]


def _escaped(byte: int) -> str:
    # An octal escape stops after three digits, whereas a hexadecimal one takes all that follow.
    return chr(byte) if 32 <= byte < 127 and byte not in b"\"'\\?*" else f"\\{byte:03o}"


def _indented(items: list[str], separator: str) -> str:
    return textwrap.indent(separator.join(items), "    ")
