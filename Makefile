PYTHON ?= python3
BIN := .venv/bin
SYSTEMS ?= linux win32

.PHONY: demo docs test test-all test-slow lint

demo: .venv/has-annuum
	$(BIN)/annuum run example:rolling-annuity

# The manual as a searchable site, in build/site. A broken link fails it.
docs: .venv/has-dev
	$(BIN)/mkdocs build

test: .venv/has-test
	$(BIN)/pytest --numprocesses auto --dist worksteal -m "not slow"

# Those that start processes, servers or a browser, or run hundreds of jobs.
# The chart's tests come with Helm, which .ci/helm fetches.
test-slow: .venv/has-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m slow --ignore tests/helm
	.ci/helm

test-all: test test-slow

# mypy and import-linter need the source in the shape in which it installs.
lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/shape && mkdir -p build/shape/annuum
	cd build/shape/annuum && ln -s ../../../annuum/*.py $(addprefix ../../../,cluster jobs kernels storage) .
	cd build/shape && for system in $(SYSTEMS); do ../../$(BIN)/mypy --config-file ../../pyproject.toml \
		--platform $$system --cache-dir ../../.mypy_cache/$$system -p annuum || exit 1; done
	cd build/shape && ../../$(BIN)/lint-imports ../../pyproject.toml --no-cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Annuum needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-annuum: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[$*]"
	touch $@
