PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock
# Libraries are compiled as they are first used, and must not be compiled again at each start.
unexport PYTHONDONTWRITEBYTECODE
BENCHMARKS ?= throughput live writes filling_view history faults alarms seasons influxdb separation calibration tables \
	firmware_timing firmware_heap firmware_stalls firmware_spool design_consolidation design_validation
DOCKER ?= docker
DEMO_FARM := demo-farm
FARM := $(if $(filter-out 0,$(DEMO)),$(DEMO_FARM),.)

.PHONY: dashboards reference demo up down docker-ready test lint bench lock

demo: $(VENV)/.base ## Play a simulated season. With no terminal to take a Ctrl-C, it ends by itself
	@$(BIN)/silowatch demo $$([ -t 0 ] || echo --once) $(ARGS)

# Recreating the containers makes each read its files again. The ladders keep their readings meanwhile.
up: docker-ready $(VENV)/.base ## Start the farm in Docker; with DEMO=1, a simulated one
	$(BIN)/silowatch init --config $(FARM)/farm.toml $(if $(filter .,$(FARM)),--docker,--demo)
	@chmod -R a+rX deploy dashboards/provisioning dashboards/json $(dir $(wildcard dashboards/*/grafana.env))
	@[ $(FARM) != . ] || [ ! -f $(DEMO_FARM)/.env ] || $(DOCKER) compose --env-file $(DEMO_FARM)/.env down
	$(DOCKER) compose --env-file $(FARM)/.env up --build --force-recreate --remove-orphans --wait
	@echo "Running. Check it with: $(BIN)/silowatch doctor --config $(FARM)/farm.toml"

down: ## Stop what `up` started. All data stays
	$(DOCKER) compose --env-file $(FARM)/.env down

docker-ready:
	@[ "$$(getconf LONG_BIT)" = 64 ] || { echo "This needs a 64-bit system; see docs/installing.md." >&2; exit 1; }
	@$(DOCKER) compose version >/dev/null && $(DOCKER) info >/dev/null \
		|| { echo "This needs Docker with Compose, and the right to use it; see docs/installing.md." >&2; exit 1; }

# Four workers even on two cores, since many tests wait for a real server or a delay.
test: $(VENV)/.dev ## Install what the tests need, then run them
	@sh tests/install-servers.sh
	$(BIN)/pytest -n 4 --dist loadfile $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file firmware/mypy.ini

bench: $(VENV)/.dev ## About three hours; BENCHMARKS=throughput runs one, and TELEGRAF=path adds Telegraf
	@sh tests/install-servers.sh
	@for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python -m benchmarks.$$name || exit 1; done

dashboards: $(VENV)/.dev ## Generate Grafana's files anew
	$(BIN)/python -m dashboards

reference: $(VENV)/.dev ## Generate docs/commands.md and docs/api.md anew
	$(BIN)/python -m docs.reference

lock: ## Needs uv
	uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		pyproject.toml -o requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "silowatch needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml requirements.lock | $(BIN)/python
	$(PIP) --no-compile --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml requirements.lock | $(BIN)/python
	$(PIP) --editable '.[dev]'
	@touch $@ $(VENV)/.base
