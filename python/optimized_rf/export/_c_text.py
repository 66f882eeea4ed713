"""The columns whose spelling a tabular model reads, in C."""

from itertools import accumulate

import numpy as np

from .._description import Model, Text
from ._c_source import Source, number
from ._precision import named_columns

# The level function gives an unknown text as minus this, less its score.
_CARRIED = number(64)


class Texts:
    """A model's text columns. Their scores follow the columns in a wide row."""

    def __init__(self, model: Model) -> None:
        self.texts: dict[int, Text] = {j: c.text for j, c in enumerate(model.columns) if c.text}
        widths = [text.weights.shape[1] for text in self.texts.values()]
        *firsts, self.width = accumulate(widths, initial=len(model.columns))
        self.firsts = dict(zip(self.texts, firsts, strict=True))
        # The number of each column that has one score, which the level function can carry.
        self.carried = {j: at for at, j in enumerate(self.texts) if widths[at] == 1}

    def add_vocabularies(self, source: Source) -> None:
        described = []
        for column, text in self.texts.items():
            arrays = [source.integers("hashes", text.hashes.view(np.int32), np.int32)]
            arrays += [source.floats("grams", a) for a in (text.rarities, text.weights)]
            arrays.append(source.floats("grams", text.level_scores))
            sizes = (len(text.hashes), len(text.level_scores) - 1, column, self.firsts[column])
            described.append(
                "{" + ", ".join(map(str, [*arrays, *sizes, text.weights.shape[1]])) + "}"
            )
            most_characters = text.most_characters
        if described:
            source.add("grams", vocabularies=described, most_characters=most_characters)
        if self.carried:
            source.add("carry", carried=_CARRIED)

    def add_scores(self, source: Source) -> None:
        if self.texts:
            source.add("wide", width=self.width, n_texts=len(self.texts), carried=_CARRIED)


def text_problem(model: Model, name: str) -> str | None:
    texts = Texts(model)
    labels = [model.columns[j].label for j in texts.texts if j not in texts.carried]
    if not labels:
        return None
    return (
        f"One float cannot carry a new text of {named_columns(labels)} to {name}_predict, which "
        f"reads it as unknown words. Call {name}_predict_text, which takes the texts themselves."
    )
