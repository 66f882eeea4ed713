# Each target sets up all that it needs, given Rust and Python 3.10 or later.

PYTHON ?= python3
BIN := .venv/bin
OLDEST := .venv-oldest/bin
ARM := aarch64-unknown-linux-gnu
export PYO3_PYTHON := $(abspath $(BIN)/python)
# Python compiles the modules that are imported, once. pip would compile all that it installs.
export PIP_COMPILE := false
unexport PYTHONDONTWRITEBYTECODE

PYTEST := -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile
# The tests that `make check` runs.
QUICK := data/test_frames data/test_schema objective/test_losses paper/test_solvers \
	model/test_prediction project/test_layers
# The tests that also run on the oldest scikit-learn and NumPy.
ON_OLDEST := estimator/test_sklearn.py data/test_frames.py model/test_prediction.py \
	search/test_defaults.py::test_the_defaults_learn_from_numbers_text_dates_and_gaps \
	search/test_defaults.py::test_given_settings_are_used \
	storage/test_pickles.py::test_round_trips_give_identical_results \
	storage/test_pickles.py::test_a_damaged_tabular_pickle_is_refused

.PHONY: build demo check test lint test-rust test-python test-oldest benchmark

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "pip>=25.1" "maturin>=1.9.4,<2"
	touch $@

.venv/tools: .venv/ready
	$(BIN)/python -m pip install --quiet --group test --group notebooks --group lint
	touch $@

.venv-oldest/ready: pyproject.toml
	$(PYTHON) -m venv .venv-oldest
	$(OLDEST)/python -m pip install --quiet "scikit-learn==1.6.0" "numpy<2; python_version<'3.13'" \
		"pandas<3" "pyarrow<21" msgpack narwhals polars pytest pytest-xdist skops tqdm
	touch $@

build: .venv/ready
	VIRTUAL_ENV=$(abspath .venv) $(BIN)/maturin develop --release $(EXTRAS)

demo: build
	$(BIN)/python -m pip install --quiet pandas
	$(BIN)/python examples/demo.py

test: lint test-rust test-python test-oldest

check: lint
	$(BIN)/python $(PYTEST) $(QUICK:%=tests/%.py)

check test lint test-python: EXTRAS := --extras plot,onnx,dask

lint: .venv/tools build
	cargo fmt --check
	! LC_ALL=C.UTF-8 grep -rnE '.{101}' --include='*.rs' src tests examples benchmarks # rustfmt skips these
	.ci/clippy --all-targets --all-features
	.ci/clippy --lib --examples
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

test-rust:
	cargo test --release --config .cargo/tests.toml
	@if [ -d "$$(rustc --print target-libdir --target $(ARM))" ]; then cargo check --target $(ARM); \
	else echo "aarch64 is not checked; to check it: rustup target add $(ARM)"; fi

test-python: .venv/tools build
	$(BIN)/python $(PYTEST)

test-oldest: .venv-oldest/ready build
	PYTHONPATH=python $(OLDEST)/python $(PYTEST) $(ON_OLDEST:%=tests/%)

benchmark: EXTRAS := --extras plot,onnx,dask
benchmark: build
	$(BIN)/python -m pip install --quiet --group benchmarks
	$(BIN)/python benchmarks/peers.py $(if $(DATA_DIR),--data-dir $(DATA_DIR))
	@if [ -n "$(TABLES_DIR)" ]; then \
		$(BIN)/python benchmarks/tables.py --again --tables-dir "$(TABLES_DIR)" && \
		$(BIN)/python benchmarks/jobs.py --tables-dir "$(TABLES_DIR)"; \
	else echo "The boosters are not compared on raw tables; for that, set TABLES_DIR"; fi
