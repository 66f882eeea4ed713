"""Flash, stack and instructions for one prediction on a Cortex-M4F, beside emlearn's forests.

Each of our models is paired with the forest that takes the least flash among those that are about
as accurate. The figures come from an emulator, so they do not depend on this machine.
"""

from dataclasses import dataclass, replace

import emlearn
import numpy as np
from boards import BOARDS
from common import load_split, parser, print_header, print_row
from sklearn.ensemble import RandomForestClassifier

from optimized_rf import OptimizedRFClassifier
from optimized_rf.export import to_c

BOARD = BOARDS["Cortex-M4F"]
SETS = ("pendigits", "magic04", "eeg_eye_state")
# The rows that run on the board. Accuracy is on all the test rows.
BOARD_ROWS = 200
# A forest is of like accuracy if it is at most this far below our model.
MARGIN = 0.003
TREES = (1, 3, 5, 10, 20, 40, 80)
LEAVES = (8, 16, 32, 64, 128, 256, 512, 1024)
# Beyond this, a forest does not fit the megabyte of flash of a large Cortex-M4.
MOST_LEAVES = 41_000


@dataclass(frozen=True)
class Forest:
    model: RandomForestClassifier
    n_trees: int
    accuracy: float

    @property
    def trees(self):
        return self.model.estimators_[: self.n_trees]

    @property
    def n_leaves(self):
        return sum(tree.get_n_leaves() for tree in self.trees)


def majority(trees, X):
    """emlearn's answer: each tree has one vote."""
    votes = np.array([tree.predict(X) for tree in trees], dtype=int)
    return np.apply_along_axis(lambda column: np.bincount(column).argmax(), 0, votes)


def grow_forests(X, X_test, y, y_test):
    """Every size of forest, with its test accuracy: choosing by that favours the forests."""
    forests = []
    for leaves in LEAVES:
        counts = [count for count in TREES if count * leaves <= MOST_LEAVES]
        model = RandomForestClassifier(counts[-1], max_leaf_nodes=leaves, random_state=0).fit(X, y)
        for count in counts:
            accuracy = np.mean(majority(model.estimators_[:count], X_test) == y_test)
            forests.append(Forest(model, count, accuracy))
    return forests


def as_int16(X, X_test):
    """emlearn's forests take int16. They are not charged for this scaling."""
    low, high = np.percentile(X, [0.1, 99.9], axis=0)
    scaled = [
        (rows.clip(low, high) - low) / np.where(high > low, high - low, 1) for rows in (X, X_test)
    ]
    # Even numbers, so that a threshold between two of them is whole too.
    return [2 * np.rint(16_000 * rows) for rows in scaled]


def like_forest(forests, accuracy):
    """The one with the fewest leaves that is about as accurate, or as the best of them."""
    wanted = min(accuracy, max(forest.accuracy for forest in forests)) - MARGIN
    return min((f for f in forests if f.accuracy >= wanted), key=lambda f: f.n_leaves)


def forest_source(forest, method, cell="float"):
    model = RandomForestClassifier()
    model.estimators_ = forest.trees
    width = forest.model.n_features_in_
    call = "forest_predict(" if method == "inline" else "eml_trees_predict(&forest, "
    source = emlearn.convert(model, method=method).save(name="forest")
    if cell == "int16_t":
        return f"{source}\nint model_predict(const int16_t *x) {{ return {call}x, {width}); }}"
    return f"""{source}
        int model_predict(const float *x) {{
            int16_t values[{width}];
            for (int j = 0; j < {width}; j++) values[j] = (int16_t)x[j];
            return {call}values, {width});
        }}
    """


def run_model(board, source, rows):
    """A classifier's run, whose flash is what it adds to a program, libraries included."""
    function = f"int model_predict(const {'int16_t' if rows.dtype == np.int16 else 'float'} *x)"
    job = ("model_predict(x)", rows, f"{function};", f"-I{emlearn.includedir}")
    empty = board.run(f"#include <stdint.h>\n{function} {{ return 0; }}", *job)
    run = board.run(source, *job)
    return replace(run, flash=run.flash - empty.flash)


def costs(source, rows, expected):
    """The cells of one model's row."""
    run = run_model(BOARD, source, rows)
    return (
        f"{run.flash / 1000:.1f}",
        run.stack.max(),
        f"{run.instructions.mean():,.0f}",
        f"{np.sum(run.answers == expected)}/{len(rows)}",
    )


def compare(name, X, X_test, y, y_test):
    whole, whole_test = as_int16(X, X_test)
    forests, shown = grow_forests(whole, whole_test, y, y_test), None
    for n_components in (16, None):
        model = OptimizedRFClassifier(n_components, random_state=0).fit(X, y)
        accuracy, label = model.score(X_test, y_test), f"{model.n_components_} frequencies"
        cells = costs(to_c(model), X_test[:BOARD_ROWS], model.predict(X_test[:BOARD_ROWS]))
        print_row(name, label + " (default)" * (not n_components), f"{accuracy:.3f}", *cells)

        forest = like_forest(forests, accuracy)
        if forest is shown:
            continue
        shown, rows = forest, whole_test[:BOARD_ROWS]
        for method in ("inline", "loadable"):
            label = f"forest of {forest.n_trees} × {forest.model.max_leaf_nodes} leaves, {method}"
            cells = costs(forest_source(forest, method), rows, majority(forest.trees, rows))
            print_row(name, label, f"{forest.accuracy:.3f}", *cells)


def main():
    options = parser(__doc__, SETS).parse_args()
    if not BOARD.is_installed():
        raise SystemExit(f"This needs Debian's {BOARD.packages}")
    print_header(
        "data set", "model", "accuracy", "flash, kB", "stack, B", "instructions", "as in Python"
    )
    for name in options.sets:
        X, X_test, y, y_test = load_split(name, options.data_dir)
        compare(name, X, X_test, *(np.searchsorted(np.unique(y), each) for each in (y, y_test)))


if __name__ == "__main__":
    main()
