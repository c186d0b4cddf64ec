PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/ready

.PHONY: demo test lint wheel bench lock

# With a display this opens the app; without one it runs the loop in the terminal.
demo: $(READY)
	@if [ -n "$$DISPLAY$$WAYLAND_DISPLAY" ] || [ "$$(uname)" = Darwin ]; then \
		bash .ci/system-packages app; $(BIN)/fluidhil-gui --start; \
	else \
		$(BIN)/fluidhil run stepper; \
	fi

# Compiling first keeps the test processes from each doing it.
test: $(READY)
	bash .ci/system-packages tests
	$(BIN)/python -c "from hil.loop.compilation import ensure_compiled; ensure_compiled(print)"
	$(BIN)/pytest -n auto --maxprocesses 4 $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: $(READY)
	bash .ci/check-wheel $(BIN)/python

bench: $(READY)
	bash .ci/system-packages bench
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[rt]'
	$(BIN)/python -m tests.benchmarks $(ONLY)

# Resolves every dependency afresh, in a venv that is then thrown away.
lock:
	rm -rf $(VENV)-lock
	$(PYTHON) -m venv $(VENV)-lock
	$(VENV)-lock/bin/pip install --quiet --editable '.[all,dev]'
	$(VENV)-lock/bin/pip list --format freeze --exclude fluidhil --exclude pip > requirements.lock
	rm -rf $(VENV)-lock

$(READY): pyproject.toml requirements.lock
	$(PYTHON) -m venv $(VENV)
	@echo "Installing the locked dependencies into $(VENV). This takes a minute or two, once."
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[all,dev]'
	touch $@
