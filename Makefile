# Each target first makes what it needs: a virtual environment and the compiled kernels.
# docs/guide/install.md explains the variables.

PYTHON ?= python3
VENV ?= .venv
# The wheel that supplies MPI. Leave it empty on a cluster, to use the site's library.
MPI_WHEEL ?= mpich
MPIEXEC ?= mpiexec -n 2
# Where `make test-triqs` installs TRIQS, and with what.
TRIQS ?= build/triqs
CONDA ?= micromamba

BOUND := >=
BIN := $(VENV)/bin
INSTALL := pip install --quiet --disable-pip-version-check --no-compile
PIP := $(BIN)/python -m $(INSTALL)
# The two workers would otherwise each start a BLAS thread for every core.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal
KERNELS := $(shell find kernels -name "*.p[xy][dx]" -o -name "*.h")
WHEEL_WORK := build/wheel
MACHINE = $(shell uname -m)
# These replace the flags of the shell and of Python's own build, which on a cluster may name its
# processor and its library folders.
BASELINE_x86_64 := -march=x86-64 -mtune=generic
BASELINE_aarch64 := -march=armv8-a
PORTABLE = env -u LD_RUN_PATH CC="$(CC)" CFLAGS="-DNDEBUG -fwrapv $(BASELINE_$(MACHINE))" CPPFLAGS= \
	LDSHARED="$(CC) -shared" LDFLAGS= PYCTINT_BOUNDSCHECK=
export PATH := $(abspath $(BIN)):$(PATH)
export MPIEXEC
# pip's --no-compile saves half a minute, and leaves Python to cache only what it imports.
unexport PYTHONDONTWRITEBYTECODE

# Prints one list of requirements from pyproject.toml, given the keys that lead to it.
requirements = $(BIN)/python -c 'import tomllib; \
	print(*tomllib.load(open("pyproject.toml", "rb"))$(foreach key,$1,["$(key)"]), sep="\n")'
check-python = $(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or \
	sys.exit("pyctint needs Python 3.11 or newer: name one, as in make PYTHON=python3.12")'

.PHONY: run build test test-all test-lowest test-triqs lint bench bench-quick paper beyond colder wheel clean

run: build
	@mkdir -p results
	$(MPIEXEC) $(BIN)/pyctint run examples/fluxon.toml -o results/fluxon.h5 --force

build: $(VENV)/.kernels

test: build $(VENV)/.extra-test
	$(PYTEST) -m "not slow" $(PYTEST_ARGS)

test-all: build $(VENV)/.extra-test
	$(PYTEST) $(PYTEST_ARGS)

# TRIQS's Python finds the kernels and what else it lacks in $(VENV), after its own packages.
test-triqs: build $(VENV)/.extra-test $(TRIQS)/.installed
	$(BIN)/python -c 'import site; print(f"import site; site.addsitedir({site.getsitepackages()[0]!r})")' \
		> $$($(TRIQS)/bin/python -c 'import site; print(site.getsitepackages()[0])')/pyctint.pth
	$(TRIQS)/bin/python -c 'import triqs.gf'
	PATH="$(abspath $(TRIQS))/bin:$$PATH" python -m pytest -n 2 tests/triqs_solver $(PYTEST_ARGS)

# Compiled anew, so that the lowest Cython and setuptools are tried too.
test-lowest: clean
	$(MAKE) test-all VENV=build/lowest BOUND===

# mypy does not follow package-dir, so the link shows it the kernels' stubs as pyctint.kernels.
lint: $(VENV)/.requirements $(VENV)/.extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter-out %.h,$(KERNELS))
	$(BIN)/lint-imports --no-cache
	@mkdir -p build/stubs/pyctint && ln -sfn ../../../kernels build/stubs/pyctint/kernels
	MYPYPATH=build/stubs $(BIN)/mypy

bench: build
	$(BIN)/python -m benchmarks $(BENCH_ARGS)

bench-quick: build
	$(BIN)/python -m benchmarks --quick $(BENCH_ARGS)

paper: build
	$(BIN)/python examples/paper/reproduce.py

beyond: build
	$(BIN)/python examples/paper/beyond.py

colder: build
	$(BIN)/python examples/paper/colder.py

# The wheel is built from the sdist, so nothing that was compiled in the clone gets into it. An old
# egg-info would add its list of files. auditwheel fails if RHEL 8's glibc 2.28 is not enough.
wheel:
	@test "$$(uname -s)" = Linux || \
		{ echo "make wheel needs Linux: elsewhere use cibuildwheel (docs/guide/install.md)" >&2; exit 1; }
	@$(check-python)
	rm -rf $(WHEEL_WORK) pyctint.egg-info
	$(PYTHON) -m venv $(WHEEL_WORK)
	$(WHEEL_WORK)/bin/python -m $(INSTALL) build auditwheel patchelf
	$(PORTABLE) $(WHEEL_WORK)/bin/pyproject-build --outdir $(WHEEL_WORK)/dist
	PATH="$(abspath $(WHEEL_WORK))/bin:$$PATH" auditwheel repair \
		--plat manylinux_2_28_$(MACHINE) --wheel-dir dist $(WHEEL_WORK)/dist/*.whl
	cp $(WHEEL_WORK)/dist/*.tar.gz dist
	@ls dist/*

clean:
	rm -rf build dist *.egg-info $(VENV)/.kernels
	find kernels -name "*.so" -delete

$(VENV)/pyvenv.cfg:
	@$(check-python)
	$(PYTHON) -m venv $(VENV)

$(VENV)/.requirements: pyproject.toml $(VENV)/pyvenv.cfg
	@echo "Installing the dependencies into $(VENV)"
	@$(call requirements,build-system requires) > $@.txt
	@$(call requirements,project dependencies) >> $@.txt
	@sed 's/>=/$(BOUND)/' $@.txt > $@.bound.txt
	$(PIP) -r $@.bound.txt $(MPI_WHEEL)
	@touch $@

$(TRIQS)/.installed: | $(VENV)/pyvenv.cfg
	@command -v $(CONDA) > /dev/null || \
		{ echo "TRIQS comes from conda-forge: install $(CONDA), or name another with CONDA=" >&2; exit 1; }
	$(CONDA) create --yes --quiet --prefix $(abspath $(TRIQS)) --override-channels -c conda-forge \
		python=$$($(BIN)/python -c 'import sys; print("%d.%d" % sys.version_info[:2])') \
		"triqs=3.3" triqs_cthyb
	@touch $@

$(VENV)/.extra-%: $(VENV)/.requirements
	@$(call requirements,project optional-dependencies $*) > $@.txt
	$(PIP) -r $@.txt
	@touch $@

# Without isolation, the build does not install NumPy and SciPy a second time.
$(VENV)/.kernels: $(VENV)/.requirements setup.py $(KERNELS)
	@echo "Compiling the kernels"
	$(PIP) --no-build-isolation --no-deps --editable .
	@touch $@
