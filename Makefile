PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo test check install

# Forcing `all` redoes nothing, but prints the result table on a second run too.
demo: $(INSTALLED)
	$(BIN)/snakemake all --cores $(CORES) --configfile studies/quick.yaml --forcerun all --quiet host rules reason

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile -rfEs

check: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakemake --lint

install: $(INSTALLED)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed. Name one: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv

# Torch goes first, so that a CPU build, installed or on offer, is the one that the rest sees.
# OCHRE asks for older numpy, pandas and Python, but the parts that the test bed uses run on ours.
$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --compile --constraint constraints.txt torch
	$(BIN)/python -m pip install --compile --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m pip install --compile --constraint constraints.txt --no-deps --ignore-requires-python ochre-nrel
	touch $@
