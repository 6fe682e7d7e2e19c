# Each target first installs what it needs into .venv.
PYTHON ?= python3
VENV ?= .venv
OLDEST ?= 3.11
NEWEST ?= 3.14
BIN := $(VENV)/bin

.PHONY: demo test matrix docs notebooks validation speed

demo: $(VENV)/.core
	$(BIN)/python examples/pbc.py reports

test: $(VENV)/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadgroup
	TQDM_DISABLE=1 $(BIN)/pytest --nbval --nbval-current-env -n 2 --dist loadscope notebooks
	$(BIN)/mkdocs build --strict --quiet

# OLDEST and NEWEST are versions of Python, which uv finds or downloads, or paths of interpreters.
matrix: | $(BIN)/python
	$(BIN)/python -m pip install --quiet "uv>=0.8"
	$(BIN)/uv venv --quiet --clear --python $(OLDEST) build/oldest
	$(BIN)/uv venv --quiet --clear --python $(NEWEST) build/newest
	$(BIN)/uv pip install --quiet --python build/oldest --resolution lowest-direct --editable ".[word]"
	$(BIN)/uv pip install --quiet --python build/newest --editable ".[word]"
	build/oldest/bin/python -m tests.matrix tour build/oldest.pickle
	build/newest/bin/python -m tests.matrix tour build/newest.pickle
	build/oldest/bin/python -m tests.matrix open build/oldest.pickle build/newest.pickle
	build/newest/bin/python -m tests.matrix open build/newest.pickle build/oldest.pickle

docs: $(VENV)/.all
	$(BIN)/mkdocs build --strict

notebooks: $(VENV)/.all
	TQDM_DISABLE=1 $(BIN)/jupyter nbconvert --execute --inplace --ExecutePreprocessor.record_timing=False notebooks/*.ipynb
	$(BIN)/python examples/figures.py docs/images
	$(BIN)/python -m tests.manual

validation: $(VENV)/.core
	$(BIN)/python -m benchmarks.validation

speed: $(VENV)/.core
	$(BIN)/python -m benchmarks.speed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.all: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dask,docs,test,word]"
	touch $@ $(VENV)/.core
