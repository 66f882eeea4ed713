"""The stubs of the native module say what it offers."""

import subprocess
import sys


def test_the_stubs_match_the_native_module(tmp_path):
    # `make lint` checks the other modules' types, and following them here would take long.
    (tmp_path / "mypy.ini").write_text("[mypy]\nfollow_imports = skip\n")
    # PyO3 lists every name there, which the stubs need not repeat.
    (tmp_path / "allowed").write_text("optimized_rf._core.__all__\n")
    options = ["--mypy-config-file=mypy.ini", "--allowlist=allowed", "--ignore-unused-allowlist"]
    command = [sys.executable, "-m", "mypy.stubtest", *options, "optimized_rf._core"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
