# Every target sets up what it needs in .venv. Only `bench` needs more than Python and make: a C compiler.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
HAS_AVX2 := $(shell grep -swom1 avx2 /proc/cpuinfo)
# Tests start many processes, and each would byte-compile the package again.
PYTEST = PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: run help test test-long test-avx2 lint docs bench net net-planned validate gallery clean

run: $(VENV)/.installed ## a random-batch DMC run of 96 helium atoms on graphite
	@mkdir -p build
	$(BIN)/rbqmc dmc inputs/quick.yaml -o build/quick.dmc.h5 --force
	@$(BIN)/rbqmc analyze build/quick.dmc.h5 --plots build/quick > build/quick.txt
	@echo "Pictures: build/quick/pair_correlation.png, energy.png and more"

help: ## this list
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-13s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

test: $(VENV)/.installed-test ## the tests, but for the long ones
	$(PYTEST) -m 'not long'

test-long: $(VENV)/.installed-test ## the long tests
	$(PYTEST) -m long

test-avx2: $(VENV)/.installed-test ## the kernels' tests, compiled for AVX2 alone
	$(if $(HAS_AVX2),NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES= $(PYTEST) -m 'not long' tests/kernels,@echo "This processor has no AVX2.")

lint: $(VENV)/.installed-lint ## ruff on all code, and mypy on the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Sphinx warns of a broken link only when it reads the page, so every page is read afresh.
docs: $(VENV)/.installed-docs ## the manual as a site; a broken link fails it
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/manual
	@echo "The manual: build/manual/docs/index.html"

bench: $(VENV)/.installed build/direct $(if $(HAS_AVX2),build/direct-avx2) ## speed, noise and memory, beside a C program
	$(BIN)/python -m scripts.bench build/direct $(PARTS)

net: $(VENV)/.installed-test ## drawn decks beside their exact solutions; DECKS=0:20 for some
	PYTHONPATH=tests $(BIN)/python -m net $(DECKS)

net-planned: $(VENV)/.installed-test ## the same with no sampling keys, so that the program chooses its runs
	PYTHONPATH=tests $(BIN)/python -m net --planned $(DECKS)

validate: $(VENV)/.installed $(if $(TABLES),,test-long net net-planned) ## the long tests, the net and known values; or TABLES="trap bulk"
	$(BIN)/python -m scripts.validate --write $(TABLES)

gallery: $(VENV)/.installed ## runs the decks of docs/systems.md, and renews its pictures
	$(BIN)/python -m scripts.gallery

clean: ## removes runs and figures, but not .venv
	rm -rf build

-include scripts/figures/figures.mk

build/direct build/direct-avx2: scripts/direct.c
	@mkdir -p build
	$(CC) -O3 -march=$(if $(findstring avx2,$@),x86-64-v3,native) -ffast-math -fopenmp-simd $< -o $@ -lm

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(VENV)/.installed
