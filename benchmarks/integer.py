"""The integer export on a Cortex-M3, beside the float export and emlearn's integer forests.

The figures come from an emulator, so they do not depend on this machine.
"""

from dataclasses import dataclass

import numpy as np
from boards import BOARDS, Run
from common import SETS, geometric_mean, load_split, parser, print_header, print_row
from embedded import (
    BOARD_ROWS,
    as_int16,
    forest_source,
    grow_forests,
    like_forest,
    majority,
    run_model,
)
from runtimes import compile_c, predict_integers, quantize

from optimized_rf import OptimizedRFClassifier
from optimized_rf.export import to_c

BOARD = BOARDS["Cortex-M3"]
FOREST_SETS = ("pendigits", "magic04", "eeg_eye_state", "spambase", "shuttle")
SIZES = {"16": 16, "default": None}


@dataclass(frozen=True)
class Exports:
    """One model, in both forms."""

    n_components: int
    # Of the integer export, on all the test rows.
    accuracy: float
    agreement: float
    floats: Run
    integers: Run

    @property
    def fewer_instructions(self):
        return self.floats.instructions.mean() / self.integers.instructions.mean()

    @property
    def share_of_flash(self):
        return self.integers.flash / self.floats.flash


def measure(model, X_test, y_test):
    library = compile_c(model, integer=True)
    whole = quantize(library, X_test)
    places = predict_integers(library, whole)
    shown = np.linspace(0, len(whole) - 1, BOARD_ROWS).astype(int)
    integers = run_model(BOARD, to_c(model, integer=True), whole[shown])
    if (integers.answers != places[shown]).any() or integers.float_routines:
        raise SystemExit("The board's answers differ from this machine's, or it used floats")
    labels = model.classes_[places]
    return Exports(
        model.n_components_,
        np.mean(labels == y_test),
        np.mean(labels == model.predict(X_test)),
        run_model(BOARD, to_c(model), X_test[shown]),
        integers,
    )


def print_exports(results):
    print_header(
        "data set",
        "frequencies",
        "agreement",
        "instructions, float",
        "integer",
        "times fewer",
        "flash, float, kB",
        "integer",
        "share",
    )
    for (name, _), each in results.items():
        runs = each.floats, each.integers
        print_row(
            name,
            each.n_components,
            f"{each.agreement:.2%}",
            *(f"{run.instructions.mean():,.0f}" for run in runs),
            f"{each.fewer_instructions:.0f}",
            *(f"{run.flash / 1000:.1f}" for run in runs),
            f"{each.share_of_flash:.0%}",
        )
    print_header("frequencies", "least agreement", "times fewer instructions", "most flash")
    for size in SIZES:
        chosen = [each for (_, own), each in results.items() if own == size]
        print_row(
            size,
            f"{min(each.agreement for each in chosen):.2%}",
            f"{geometric_mean(each.fewer_instructions for each in chosen):.0f}",
            f"{max(each.share_of_flash for each in chosen):.0%}",
        )


def print_forests(name, results, data_dir):
    def print_model(label, accuracy, run):
        cells = f"{accuracy:.3f}", f"{run.flash / 1000:.1f}", f"{run.instructions.mean():,.0f}"
        print_row(name, label, *cells)

    X, X_test, y, y_test = load_split(name, data_dir)
    whole, whole_test = as_int16(X, X_test)
    y, y_test = (np.searchsorted(np.unique(y), each) for each in (y, y_test))
    forests, shown = grow_forests(whole, whole_test, y, y_test), None
    rows = whole_test[np.linspace(0, len(y_test) - 1, BOARD_ROWS).astype(int)].astype(np.int16)
    for size in SIZES:
        ours = results[name, size]
        print_model(f"{ours.n_components} frequencies", ours.accuracy, ours.integers)
        if (forest := like_forest(forests, ours.accuracy)) is shown:
            continue
        shown = forest
        for method in ("inline", "loadable"):
            run = run_model(BOARD, forest_source(forest, method, "int16_t"), rows)
            if np.mean(run.answers == majority(forest.trees, rows)) < 0.98:
                raise SystemExit("The forest on the board is not the one that was scored")
            label = f"forest of {forest.n_trees} × {forest.model.max_leaf_nodes} leaves, {method}"
            print_model(label, forest.accuracy, run)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--forest-sets", nargs="*", choices=list(SETS), default=FOREST_SETS)
    options = arguments.parse_args()
    if not BOARD.is_installed():
        raise SystemExit(f"This needs Debian's {BOARD.packages}")
    results = {}
    for name in options.sets:
        X, X_test, y, y_test = load_split(name, options.data_dir)
        for size, n_components in SIZES.items():
            model = OptimizedRFClassifier(n_components, random_state=0).fit(X, y)
            results[name, size] = measure(model, X_test, y_test)
    print_exports(results)
    print_header("data set", "model", "accuracy", "flash, kB", "instructions")
    for name in options.forest_sets:
        if name in options.sets:
            print_forests(name, results, options.data_dir)


if __name__ == "__main__":
    main()
