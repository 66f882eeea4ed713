"""How often the exported models agree with predict, on the test rows of real data sets."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import onnxruntime
from common import load_split, parser, print_header, print_row

from optimized_rf import OptimizedRFClassifier
from optimized_rf.export import to_c, to_onnx


def run_onnx(model, rows):
    session = onnxruntime.InferenceSession(to_onnx(model).SerializeToString())
    batches = [session.run(None, {"X": rows[i : i + 4096]}) for i in range(0, len(rows), 4096)]
    return [np.concatenate(parts) for parts in zip(*batches, strict=True)]


def run_c(model, rows):
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "model.c"), Path(folder, "model.so")
        source.write_text(to_c(model))
        flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-O2", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, source, "-lm", "-o", library], check=True)
        predict = ctypes.CDLL(str(library)).model_predict_proba
    predict.argtypes = [ctypes.c_void_p, ctypes.c_void_p]
    probabilities = np.empty((len(rows), len(model.classes_)), dtype=np.float32)
    places = [
        predict(row.ctypes.data, out.ctypes.data)
        for row, out in zip(rows, probabilities, strict=True)
    ]
    return model.classes_[places], probabilities


def main():
    arguments = parser(__doc__).parse_args()
    print_header(
        "data set", "test rows", "ONNX agrees", "C agrees", "largest difference in probability"
    )
    for name in arguments.sets:
        X_train, X_test, y_train, _ = load_split(name, arguments.data_dir)
        model = OptimizedRFClassifier(random_state=0).fit(X_train, y_train)
        expected, expected_probabilities = model.predict(X_test), model.predict_proba(X_test)
        rows = np.ascontiguousarray(X_test, dtype=np.float32)
        results = [run_onnx(model, rows), run_c(model, rows)]
        shares = [f"{100 * np.mean(labels == expected):.7g}%" for labels, _ in results]
        gap = max(np.abs(found - expected_probabilities).max() for _, found in results)
        print_row(name, f"{len(rows):,}", *shares, f"{gap:.0e}")


if __name__ == "__main__":
    main()
