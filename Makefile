PYTHON ?= python3
BIN := .venv/bin
# mypy follows the folder mapping only through a strict editable install, which links each file.
INSTALL := $(BIN)/pip install -qq --disable-pip-version-check --config-settings editable_mode=strict
SOURCE := $(dir $(wildcard */__init__.py))
FILES := $(shell find $(SOURCE) -type f ! -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)

.PHONY: live fleet demo install test test-slow lint bench clean

demo: install
	$(BIN)/cliquegossip run zoo:Geant2012 --latency geo --loss 0.1 --out runs/geant

live: install
	$(BIN)/cliquegossip run complete:5 --actor examples/actors/raft.py:Raft --workload register --rate 20 \
		--latency 5ms --until 60s --live 2>&1 | $(BIN)/python -c "import signal, sys, webbrowser; \
		signal.signal(signal.SIGINT, signal.SIG_IGN); \
		[print(line, end='', flush=True) or line.startswith('Watch') and webbrowser.open(line.split()[-1]) for line in sys.stdin]"

fleet: install
	$(BIN)/python examples/fleet.py

install: .venv/.installed-$(FILES)

test: .venv/.dev install
	$(BIN)/pytest -n 3 --dist worksteal -q -m "not slow"

test-slow: .venv/.dev install
	$(BIN)/pytest -n 2 --dist worksteal -q -m slow --timeout 900

lint: .venv/.dev install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p cliquegossip
	$(BIN)/lint-imports

bench: .venv/.dev install
	$(BIN)/python benchmarks/bench.py $(ONLY)

clean:
	rm -rf .venv build *.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Named after the list of source files, so that adding or removing one installs again.
.venv/.installed-$(FILES): pyproject.toml | $(BIN)/pip
	@echo "Installing cliquegossip into .venv"
	@rm -f .venv/.installed-*
	@$(INSTALL) -e .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	@echo "Installing the test tools into .venv"
	@$(INSTALL) -e '.[dev]'
	@touch $@ .venv/.installed-$(FILES)
