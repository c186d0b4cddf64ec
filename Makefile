PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/ready

.PHONY: demo test lint wheel bench docs lock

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

# Nobody runs the tests on Windows or macOS, so the types are checked for those too.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	printf '%s\n' linux win32 darwin | \
		xargs -P 3 -I NAME $(BIN)/mypy --platform NAME --cache-dir .mypy_cache/NAME
	$(BIN)/lint-imports

wheel: $(READY)
	bash .ci/check-wheel $(BIN)/python

bench: $(READY) $(if $(filter trace,$(or $(ONLY),trace)),$(VENV)-rt/ready)
	bash .ci/system-packages bench
	FLUIDHIL_RT_PYTHON=$(VENV)-rt/bin/python $(BIN)/python -m tests.benchmarks $(ONLY)

docs: $(READY)
	$(BIN)/python docs/references.py

# The ray tracer is heavy, so it has a venv of its own. Without it, only its benchmark is skipped.
$(VENV)-rt/ready: pyproject.toml requirements.lock
	$(PYTHON) -m venv $(VENV)-rt
	-$(VENV)-rt/bin/pip install --quiet --constraint requirements.lock --editable '.[rt]' && touch $@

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
