PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

.PHONY: install run test lint benchmark clean

install: .venv/installed

run: install
	.venv/bin/mpfc run grains --overwrite

test: install
	.venv/bin/pytest --numprocesses=2

lint: install
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/cython-lint mpfc/_core/*.pyx mpfc/_core/*.pxd
	.venv/bin/mypy

benchmark: install
	.venv/bin/python benchmarks/step.py
	.venv/bin/python benchmarks/output.py

clean:
	rm -rf .venv build

# The install is editable: a changed .pyx is rebuilt at the next import. The tools are
# named by their full paths so that this also works when .venv is not activated.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --quiet --upgrade "pip>=25.1"
	"$(BIN)/python" -m pip install --quiet --group dev
	@echo "Compiling the kernels, which takes a minute or two."
	NINJA="$(BIN)/ninja" CYTHON="$(BIN)/cython" \
	    "$(BIN)/python" -m pip install --quiet --no-build-isolation --editable .
	touch $@
