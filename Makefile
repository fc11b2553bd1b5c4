PYTHON ?= python3
VENV ?= .venv
BENCH_VENV ?= .venv-bench
BENCHMARKS ?= solver_accuracy solver_speed masks speed length papers media report_page

.PHONY: demo test lint bench docs

demo: $(VENV)/.installed
	$(VENV)/bin/bgsub run sample_videos/lobby.avi --method rosl+

test: $(VENV)/.dev
	$(VENV)/bin/python -m pytest -q -n auto --dist loadfile

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

bench: $(BENCH_VENV)/.installed
	for name in $(BENCHMARKS); do $(BENCH_VENV)/bin/python -m benchmarks.$$name || exit; done

docs: $(VENV)/.installed
	$(VENV)/bin/python docs/make_reference.py > docs/reference.md
	$(VENV)/bin/python docs/make_picture.py

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install -q --disable-pip-version-check -e .
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(VENV)/bin/python -m pip install -q --disable-pip-version-check -e ".[dev]"
	touch $@

# GSOC is only in OpenCV's contrib build, which cannot share an environment with the plain one.
$(BENCH_VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(BENCH_VENV)
	$(BENCH_VENV)/bin/python -m pip install -q --disable-pip-version-check -e ".[bench]"
	$(BENCH_VENV)/bin/python -m pip uninstall -q -y opencv-python-headless
	$(BENCH_VENV)/bin/python -m pip install -q --disable-pip-version-check opencv-contrib-python-headless
	touch $@
