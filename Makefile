PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
CUDA_SOURCES = $(shell find kopt_gpu -name '*.cu')

.PHONY: demo test test-bounds test-generic test-lowest lint docs check-gpu check-wheels install-dev install-cuda-checks install-torch

demo: $(VENV)/.base
	$(BIN)/kopt solve tai100a --time-limit 3

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

# The tests again, with every array index in the compiled kernels checked.
test-bounds: $(VENV)/.dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile \
		--ignore tests/engines -k "not jax and not real-gpu and not virtual_gpu and not doctor"

# The kernel tests again, compiled for a CPU with 128-bit vectors only, like an Arm laptop's.
test-generic: $(VENV)/.dev
	NUMBA_CPU_NAME=generic $(BIN)/python -m pytest tests/cpu tests/test_seeded_results.py \
		--ignore tests/cpu/test_cache.py

# The tests again, on the lowest version of each dependency that pyproject.toml allows.
LOWEST = $(VENV)-lowest
test-lowest: $(VENV)/.dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		-e ".[jax,plot,dask,xlsx,cuda13]"
	$(BIN)/uv pip freeze --quiet --python $(LOWEST) --exclude-editable > $(LOWEST)/lowest.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/lowest.txt \
		networkx pandas pytest pytest-xdist
	$(LOWEST)/bin/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(CUDA_SOURCES)
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tools/private_imports.py kopt_gpu kopt_cpu
	$(BIN)/python tools/import_cycles.py kopt_gpu kopt_cpu

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

# Checks and times a real GPU, in under eight minutes. It installs nothing: it uses the project's
# environment if that has CuPy, and otherwise PYTHON.
GPU_PYTHON = $(if $(wildcard $(VENV)/lib/*/site-packages/cupy),$(BIN)/python,$(PYTHON))
check-gpu:
	PYTHONPATH=.:benchmarks$${PYTHONPATH:+:$$PYTHONPATH} $(GPU_PYTHON) -m check_gpu $(OPTIONS)

# Whether the dependencies have wheels for other platforms. It downloads them all.
check-wheels: $(VENV)/.dev
	$(BIN)/python tools/check_wheels.py

install-dev: $(VENV)/.dev

# What the tests need to run CuPy on the virtual GPU, which patches this very wheel.
install-cuda-checks: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet -e ".[cuda13]" "cupy-cuda13x==14.2.0"

# For the tests of the array functions on tensors. It is large, so `dev` leaves it out.
install-torch: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet "torch==2.13.0"

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $(VENV)/.base $@
