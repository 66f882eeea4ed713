"""Errors about the input, and warnings.

An ``InputError`` has its ``argument``, ``column`` and ``row`` as attributes, and the native module
words its message from them. A caller that knows more, such as the column's name, amends those.
"""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ._core import InputError, word


class NotScalarError(InputError, TypeError):
    """A cell that is no scalar. It is a TypeError too, as scikit-learn's checks require."""


def input_error(
    argument: str | None,
    problem: str,
    *,
    advice: str = "",
    kind: type[InputError] = InputError,
    **fields: Any,
) -> InputError:
    """The error "``argument`` ``problem`` in column ... (first at row ...); ``advice``"."""
    given = {"argument": argument, "problem": problem, "column": None, "row": None}
    return amend(kind(), **given | {"detail": advice and f"; {advice}"} | fields)


def amend(error: InputError, **fields: Any) -> InputError:
    """Changes some of the error's attributes, and with them its message."""
    vars(error).update(fields)
    error.args = (word(vars(error)),)
    return error


@contextmanager
def about(**names: str) -> Iterator[None]:
    """A context in which the readers of ``X`` or ``y`` read the arguments that ``names`` give.

    Another library's error is put down to the first of them.
    """
    try:
        yield
    except InputError as error:
        amend(error, argument=names.get(error.argument or "", error.argument))
        raise
    except (TypeError, ValueError) as error:
        raise input_error(next(iter(names.values())), f"cannot be read: {error}") from error


def damaged(reason: object) -> InputError:
    """The error for a stored model whose parts do not fit together."""
    return input_error("the model", f"is damaged: {reason}")


def warn(message: str) -> None:
    """Warns at the first line outside the package, which is the user's."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
