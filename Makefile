# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
NATIVE = --jobs=$(JOBS) --no-print-directory --directory=tests/native
SOURCES := setup.py pyproject.toml $(wildcard csrc/*/* fastperm/kernels.p[xy][dx] fastperm/_native/*.pyx fastperm/_native/*.px[di])

.PHONY: demo test lint bench stress paper docs install clean
.PHONY: test-native test-avx512 sanitize test-compilers cross test-lowest test-python test-released
.PRECIOUS: .venv/group-% build/%/created

demo: install .venv/group-demo
	$(BIN)/python examples/digits.py
	$(BIN)/python examples/pitprops.py

test: install .venv/group-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8

# The docstrings are read from the imported package, with its integrations.
lint: install .venv/group-lint .venv/group-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m tests.api.docstrings
	$(BIN)/clang-format --dry-run --Werror $(wildcard csrc/*/*.[ch]pp tests/native/*.[ch]pp)

bench: install .venv/group-bench
	$(BIN)/python -m pytest -q benchmarks

# `make stress PARTS="kernels --seed 7000"` passes its options on: see stress/__init__.py.
stress: install .venv/group-test
	$(BIN)/python -m stress $(PARTS)

# The C++ tests, on the objects of the installed extension.
test-native: install
	$(MAKE) $(NATIVE) BUILD=installed

# The same, with the AVX-512 kernels emulated. It needs a CPU with AVX2, and SIMDe (Debian's libsimde-dev).
test-avx512: install
	$(MAKE) $(NATIVE) BUILD=emulated

# It needs the git history.
test-released: install .venv/group-test
	$(BIN)/python tests/released/check.py

# These three need no Python.
sanitize:
	$(MAKE) $(NATIVE) BUILD=address
	$(MAKE) $(NATIVE) BUILD=thread

test-compilers:
	$(MAKE) $(NATIVE) BUILD=gcc
	$(MAKE) $(NATIVE) BUILD=clang

cross:
	$(MAKE) $(NATIVE) BUILD=aarch64

test-lowest: test-in-lowest

# `make test-python PYTHON=python3.14`. Each interpreter has its own environment, such as build/cpython-314/.
test-python:
	$(MAKE) test-in-$(INTERPRETER)

# In a copy of the tree, since a build in place would replace the extensions that .venv uses. Its objects are kept.
# Python 3.14 warns if its own path has a `..` in it.
test-in-%: build/%/created
	mkdir -p build/$*/tree
	find build/$*/tree -mindepth 1 -maxdepth 1 ! -name build -exec rm -r {} +
	tar -cf - --exclude='*.so' --exclude=__pycache__ $(filter-out build dist,$(wildcard *)) | tar -xf - -C build/$*/tree
	build/$*/bin/python -m pip install --quiet --no-build-isolation --editable build/$*/tree
	cd build/$*/tree && "$(CURDIR)/build/$*/bin/python" -m pytest -q -n auto --maxprocesses 8

# `make paper FULL=1` takes the paper's own sizes, and `HOUR=1` those of them that fit in about an hour.
paper: install .venv/group-paper
	$(BIN)/python -m experiments $(if $(FULL),--full) $(if $(HOUR),--hour)

# The manual, in build/docs/. Sphinx writes the stubs of the reference to docs/reference/.
docs: install .venv/group-docs
	rm -rf build/docs docs/reference
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs build/docs

install: .venv/installed

clean:
	rm -rf .venv/installed build dist *.egg-info fastperm/*.so fastperm/_native/*.so

# pip hides a build's output, so compile first, with progress. pip then finds the objects up to date.
.venv/installed: $(SOURCES) .venv/group-build
	@echo "Building the C++ core. The first build takes a few minutes; later ones compile only what has changed."
	$(BIN)/python setup.py --quiet build_ext --inplace
	$(BIN)/python -m pip install --quiet --no-build-isolation --editable .
	touch $@

.venv/group-%: pyproject.toml .venv/created
	$(BIN)/python -m pip install --quiet --group $*
	touch $@

# Each lower bound of the build, the dependencies and the extras, as an exact version.
LOWEST = $(sort $(shell sed '/^\[project.scripts/q' pyproject.toml | grep -oE '[A-Za-z-]+>=[0-9.]+' | tr '>' =))

build/lowest/created: PINS = $(LOWEST)

INTERPRETER = $(or $(shell $(PYTHON) -c 'import sys; print(sys.implementation.cache_tag + sys.abiflags)'), \
                   $(error PYTHON must be a Python interpreter, got "$(PYTHON)"))

build/%/created: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet "pip>=25.1"
	$(@D)/bin/python -m pip install --quiet $(PINS) --group test
	touch $@

# Dependency groups need pip 25.1.
.venv/created:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	touch $@
