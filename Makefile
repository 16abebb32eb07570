PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
# Two test processes at a time gain nothing from threads of their own in BLAS.
PYTEST := OPENBLAS_NUM_THREADS=1 pytest --numprocesses=2 --dist=worksteal
# The editable install hides the source folder from import-linter, unless its build is named.
SOURCES_ONLY = $(CURDIR)/build/$$("$(BIN)/python" -c "import sys; print('cp%d%d' % sys.version_info[:2])")

.PHONY: install run test test-quick lint docs wheel check-wheel test-oldest benchmark clean

install: .venv/installed

run: install
	.venv/bin/mpfc run grains --overwrite

test: .venv/with-test
	$(PYTEST)

test-quick: .venv/with-test
	$(PYTEST) -m "not slow"

lint: .venv/with-lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/cython-lint mpfc/_core/*.pyx mpfc/_core/*.pxd
	.venv/bin/mypy
	MESONPY_EDITABLE_SKIP="$(SOURCES_ONLY)" .venv/bin/lint-imports --no-cache

docs: .venv/with-docs
	.venv/bin/mkdocs build --quiet

# The sdist holds what is committed, and the wheel is built from the sdist.
wheel: .venv/with-wheel
	rm -rf dist
	.venv/bin/python -m build --outdir dist/raw
	mv dist/raw/*.tar.gz dist
	.venv/bin/auditwheel repair --strip --wheel-dir dist dist/raw/*.whl
	rm -r dist/raw

check-wheel:
	.ci/check-wheel

# These versions of NumPy and SciPy need Python 3.11 or 3.12.
test-oldest:
	$(PYTHON) -m venv --clear build/oldest
	build/oldest/bin/python -m pip install --quiet --upgrade "pip>=25.1"
	build/oldest/bin/python -m pip install --quiet --no-compile --group test --group oldest \
	    --config-settings=setup-args=-Dopenmp=disabled .
	PATH="$(CURDIR)/build/oldest/bin:$$PATH" $(PYTEST)

benchmark: .venv/with-benchmark
	.venv/bin/python benchmarks/run.py

clean:
	rm -rf .venv build dist site

# The install is editable: a changed .pyx is rebuilt at the next import. The tools are
# named by their full paths so that this also works when .venv is not activated.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --quiet --upgrade "pip>=25.1"
	"$(BIN)/python" -m pip install --quiet --group build
	@echo "Compiling the kernels, which takes a minute or two."
	NINJA="$(BIN)/ninja" CYTHON="$(BIN)/cython" \
	    "$(BIN)/python" -m pip install --quiet --no-build-isolation --editable .
	touch $@

.venv/with-%: .venv/installed
	"$(BIN)/python" -m pip install --quiet --group $*
	touch $@
