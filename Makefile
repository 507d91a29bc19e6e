PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALLED := .venv/.installed
# Where the real products for the two checks of docs/links.md are installed.
PEERS ?= $(CURDIR)/.venv/peers

.PHONY: demo test check install home-assistant node-opcua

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

home-assistant: $(INSTALLED) $(PEERS)/home-assistant/.installed
	@PATH="$$PATH:/usr/sbin:/usr/local/sbin" command -v mosquitto || { echo "Install mosquitto first."; exit 1; }
	HOME_ASSISTANT_PYTHON=$(PEERS)/home-assistant/bin/python $(BIN)/pytest -qs tests/live/real/check_home_assistant.py

node-opcua: $(INSTALLED) $(PEERS)/node_modules/node-opcua
	NODE_PATH=$(PEERS)/node_modules $(BIN)/pytest -qs tests/live/real/check_node_opcua.py

$(PEERS)/home-assistant/.installed:
	micromamba create --yes --prefix $(@D) --override-channels --channel conda-forge python=3.13 pip
	$(@D)/bin/python -m pip install homeassistant==2026.2.3 paho-mqtt==2.1.0
	touch $@

$(PEERS)/node_modules/node-opcua:
	npm install --prefix $(PEERS) --ignore-scripts --no-audit --no-fund node-opcua@2.182.2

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
