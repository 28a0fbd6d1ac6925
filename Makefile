PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-long container-test lint bench train test-training

demo: $(VENV)/installed
	$(BIN)/eeg-streamer demo $(ARGS)

test: $(VENV)/installed-test
	$(BIN)/pytest -n 2 $(ARGS)

test-long: $(VENV)/installed-test
	$(BIN)/pytest -n 2 -m long --timeout 1500 $(ARGS)

container-test: $(VENV)/installed-test
	$(BIN)/pytest -v -m container --timeout 1800 $(ARGS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy --strict streamer adapters training

bench: $(VENV)/installed-bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.latency
	$(BIN)/python -m benchmarks.night 8

train: $(VENV)/installed-train
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m training $(ARGS)

test-training: $(VENV)/installed-test $(VENV)/installed-train
	OMP_NUM_THREADS=1 $(BIN)/pytest -m training --timeout 900 $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e .
	$(BIN)/eeg-streamer compile
	touch $@

$(VENV)/installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e ".[$*]"
	touch $@
