# Each target makes its own virtual environment under $(ENVS), and installs this checkout into it.
PYTHON ?= python3
ENVS ?= .venvs
RUN := $(ENVS)/run/bin
DEV := $(ENVS)/dev/bin
BENCH := $(ENVS)/benchmark/bin
EXTRAS_dev := [test,lint]
EXTRAS_benchmark := [benchmark]

.PHONY: demo test lint reports benchmark
.PRECIOUS: $(ENVS)/%/installed

demo: $(ENVS)/run/installed
	$(RUN)/certify certify/examples/paper_example_1.json --out build/demo

test: $(ENVS)/dev/installed
	$(DEV)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(ENVS)/dev/installed
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy
	$(DEV)/lint-imports

# The second is meant to FAIL, with exit code 1.
reports: $(ENVS)/run/installed
	$(RUN)/certify certify/examples/paper_example_1.json --margins
	$(RUN)/certify certify/examples/resonance_short_dwell.json || test $$? = 1

benchmark: $(ENVS)/benchmark/installed
	$(BENCH)/python -m benchmarks $(PARTS)

$(ENVS)/%/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --editable ".$(EXTRAS_$*)"
	touch $@
