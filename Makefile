PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test lint format bench compare calibrate wheel check-wheel

# Dependency groups need pip 25.1.
$(VENV)/.ready:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "pip>=25.1" "maturin>=1.9.4,<2"
	touch $@

# $(call develop,extras) builds in release mode and installs in place.
develop = PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m pip install --quiet --no-build-isolation --editable ".[$(1)]"

install: $(VENV)/.ready
	$(call develop,all)
	$(BIN)/python -m pip install --quiet --group test --group lint

demo: $(VENV)/.ready
	$(call develop,plot$(comma)garch)
	$(BIN)/python examples/sp500.py output

test: install
	cargo test --locked
	$(BIN)/python -m pytest

lint: install
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	PYO3_PYTHON=$(abspath $(BIN))/python cargo clippy --locked --all-targets --features python -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

format:
	cargo fmt
	$(BIN)/ruff format
	$(BIN)/ruff check --fix

comma := ,
