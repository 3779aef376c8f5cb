# Each target makes its own virtual environment under $(ENVS), and installs this checkout into it.
PYTHON ?= python3
ENVS ?= .venvs
RUN := $(ENVS)/run/bin
DEV := $(ENVS)/dev/bin
BENCH := $(ENVS)/benchmark/bin
LOWEST := $(ENVS)/lowest/bin
FLOORS = $(shell sed -n 's/^    "\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml)
# Quick tests that reach every dependency. TESTS=tests runs them all.
TESTS ?= tests/test_process.py tests/test_bounds/closed_form tests/test_bounds/synthesis/test_gains.py \
	tests/test_certify/building/test_responses.py tests/test_certify/reading/test_reading.py \
	tests/test_certify/reading/test_matlab.py::test_layouts \
	tests/test_certify/api/test_design.py::test_it_finds_the_known_best_gain_and_repeats_itself
EXTRAS_dev := [test,lint]
EXTRAS_benchmark := [benchmark]

.PHONY: demo test test-lowest lint guides reports benchmark
.PRECIOUS: $(ENVS)/%/installed

demo: $(ENVS)/run/installed
	$(RUN)/certify certify/examples/paper/paper_example_1.json --out build/demo

test: $(ENVS)/dev/installed
	$(DEV)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

# The lowest versions that pyproject.toml allows; then the same beside the newest NumPy and SciPy.
test-lowest:
	$(PYTHON) -m venv --clear $(ENVS)/lowest
	$(LOWEST)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[test]" $(FLOORS)
	$(LOWEST)/python -m pytest -q $(TESTS)
	$(LOWEST)/python -m pip install --quiet --disable-pip-version-check --no-compile --upgrade numpy scipy
	$(LOWEST)/python -m pytest -q $(TESTS)

lint: $(ENVS)/dev/installed
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy
	$(DEV)/lint-imports

guides: $(ENVS)/dev/installed
	$(DEV)/python tests/pages.py $(PAGES)

# The second is meant to FAIL, with exit code 1.
reports: $(ENVS)/run/installed
	$(RUN)/certify certify/examples/paper/paper_example_1.json --margins
	$(RUN)/certify certify/examples/academic/resonance_short_dwell.json || test $$? = 1

benchmark: $(ENVS)/benchmark/installed
	$(BENCH)/python -m benchmarks $(PARTS)

$(ENVS)/%/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --editable ".$(EXTRAS_$*)"
	touch $@
