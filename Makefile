# `make` sets up .venv, then simulates, fits and reports on the paper's example in out/.
# Pass options to one step with ARGS, as in: make fit ARGS="--set model.method=exact"

PYTHON ?= python3
VENV ?= .venv
ARGS ?=

BIN := $(VENV)/bin
RUN := $(BIN)/python

.PHONY: all simulate fit report test test-slow lint docs cmdstan paper calibrate study outbreaks \
	people checks declared groups bench bench-equations bench-rt bench-solver bench-fit bench-memory \
	bench-batch
# Each step uses every core already, and a benchmark must have the machine to itself.
.NOTPARALLEL:
.DELETE_ON_ERROR:

all: simulate fit report

$(RUN):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed. Name one: make PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV) || { rm -f $(RUN); exit 1; }

$(VENV)/.has-package: pyproject.toml | $(RUN)
	$(RUN) -m pip install --quiet --editable .
	@touch $@

$(VENV)/.has-bench: pyproject.toml | $(VENV)/.has-package
	$(RUN) -m pip install --quiet --editable '.[bench]'
	@touch $@

$(VENV)/.has-docs: pyproject.toml | $(VENV)/.has-package
	$(RUN) -m pip install --quiet --editable '.[docs]'
	@touch $@

# httpstan is wanted only for the official stanc in its wheel, which not every platform has.
$(VENV)/.has-dev: pyproject.toml | $(VENV)/.has-package
	$(RUN) -m pip install --quiet --editable '.[dev,docs]'
	$(RUN) -m pip install --quiet --no-deps --only-binary :all: httpstan || \
		echo "No httpstan wheel here: the tests that need stanc will skip."
	@touch $@ $(VENV)/.has-docs

# A step that is asked for always runs. The steps before it run only if their result is missing.
simulate: $(VENV)/.has-package
	$(RUN) scripts/simulate.py data/analysis.toml --out out/simulated $(ARGS)

fit: $(VENV)/.has-package
	@test -f out/simulated/analysis.toml || $(MAKE) --no-print-directory simulate ARGS=
	$(RUN) scripts/fit.py out/simulated/analysis.toml --out out/fit $(ARGS)

report: $(VENV)/.has-package
	@test -f out/fit/run.json || $(MAKE) --no-print-directory fit ARGS=
	$(RUN) scripts/report.py out/fit $(ARGS)

test: $(VENV)/.has-dev
	OMP_NUM_THREADS=1 $(RUN) -m pytest -n 2 --dist worksteal -m 'not slow' $(ARGS)

test-slow: $(VENV)/.has-dev
	OMP_NUM_THREADS=1 $(RUN) -m pytest -n 2 --dist worksteal -m slow $(ARGS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A broken link or anchor, in the docs or the README, fails the build.
docs: $(VENV)/.has-docs
	NO_MKDOCS_2_WARNING=1 $(RUN) -m mkdocs build --strict $(ARGS)

cmdstan: $(VENV)/.has-package
	$(RUN) scripts/install_cmdstan.py $(ARGS)

paper calibrate outbreaks people checks declared groups: $(VENV)/.has-package
	$(RUN) scripts/$@.py $(ARGS)

study: $(VENV)/.has-package
	$(RUN) scripts/shape_study.py $(ARGS)

bench: bench-equations bench-rt bench-solver bench-fit bench-memory bench-batch

bench-equations bench-rt bench-solver bench-fit bench-memory bench-batch: $(VENV)/.has-bench
	$(RUN) scripts/$(subst -,_,$@).py $(ARGS)
