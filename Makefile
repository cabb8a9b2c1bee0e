PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(shell find iotbdd -name '*.pyx' -o -name '*.pxd')

# Our matrices are small, and idle BLAS threads would only disturb the timings.
export OPENBLAS_NUM_THREADS = 1

# Nothing is compiled at install, so Python must be free to cache what it does import.
unexport PYTHONDONTWRITEBYTECODE

# The lock file fixes every version. A target installs only what it needs, and `make setup` installs all of it.
INSTALL := $(BIN)/pip install --quiet --no-compile --constraint requirements.lock
EXTRA := import sys, tomllib; \
	print(*tomllib.load(sys.stdin.buffer)["project"]["optional-dependencies"][sys.argv[1]], sep="\n")

.PHONY: setup demo test docs pictures lint test-checked test-autoref test-install bench bench-quick notebooks lock

setup: .venv/.installed .venv/.locked

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.locked: requirements.lock | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --no-deps --requirement requirements.lock
	touch $@

.venv/.installed: requirements.lock pyproject.toml build_kernels.py $(KERNELS) | $(BIN)/pip
	$(INSTALL) Cython setuptools
	$(INSTALL) --no-build-isolation --editable .
	touch $@

.venv/.with-%: .venv/.installed
	$(BIN)/python -c '$(EXTRA)' $* <pyproject.toml >$@.txt
	$(INSTALL) --requirement $@.txt
	touch $@

demo: .venv/.installed
	$(BIN)/iotbdd --version
	$(BIN)/iotbdd analyze examples/smart_home.yaml --time 1000 --states --importance

test: .venv/.with-test
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

docs: .venv/.with-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

pictures: setup
	$(BIN)/python docs/tools/pictures.py

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tests again, on a copy whose kernels check every index.
test-checked: setup
	rm -rf build/copy && mkdir -p build/copy
	cp -R iotbdd tests docs examples notebooks build_kernels.py *.md LICENSE pyproject.toml setup.cfg build/copy
	cd build/copy && find iotbdd -name '*.so' -delete && IOTBDD_CHECKED=1 ../../$(BIN)/python build_kernels.py
	cd build/copy && PYTHONPATH=$$PWD ../../$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

test-autoref: setup
	IOTBDD_BACKEND=autoref $(BIN)/pytest --quiet tests/bdd tests/faulttree tests/competing/test_methods.py

test-install: setup
	PYTHON=$(PYTHON) bash .ci/installs

# make bench TREES=folder GRAPHS=folder adds your own fault trees and graphs; OPTIONS go to pytest.
bench: setup
	$(BIN)/pytest bench --benchmark-autosave --benchmark-columns=min,median,rounds \
		$(if $(TREES),--trees $(TREES)) $(if $(GRAPHS),--graphs $(GRAPHS)) $(OPTIONS)

bench-quick: setup
	$(BIN)/pytest bench --quick --quiet --benchmark-disable

notebooks: setup
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter execute $(if $(CI),,--inplace) notebooks/*.ipynb

lock: setup
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate \
		--output-file requirements.lock
