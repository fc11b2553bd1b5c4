PYTHON ?= python3
VENV ?= .venv
BENCH_VENV ?= .venv-bench
BENCHMARKS ?= solver_accuracy solver_speed accuracy masks scenes identities arena camera cutout night speed spans subtractor preview stages length papers media report_page

PIP = $(VENV)/bin/python -m pip -q --disable-pip-version-check
# In their own order, the slow files come early, and no worker is left alone at the end.
PYTEST = $(VENV)/bin/python -m pytest -q -n auto --dist loadfile --no-loadscope-reorder
# opencv-python needs libGL. Where it does not load, the headless build takes its place.
MEND_OPENCV = $(VENV)/bin/python -c 'import cv2' 2> /dev/null || { \
	$(PIP) uninstall -y opencv-python && \
	$(PIP) install --force-reinstall --no-deps opencv-python-headless; }

.PHONY: demo test test-all lint bench gallery docs

demo: $(VENV)/.installed
	$(VENV)/bin/bgsub run sample_videos/lobby.avi --method rosl+

test: $(VENV)/.dev
	$(PYTEST) -m 'not long'

test-all: $(VENV)/.dev
	$(PYTEST)

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

bench: $(BENCH_VENV)/.installed
	for name in $(BENCHMARKS); do $(BENCH_VENV)/bin/python -m benchmarks.$$name || exit; done

gallery: $(VENV)/.installed
	$(VENV)/bin/python -m benchmarks.gallery

docs: $(VENV)/.dev
	$(VENV)/bin/python docs/make_from_settings.py
	$(VENV)/bin/python docs/make_reference.py
	$(VENV)/bin/python docs/make_pictures.py

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(PIP) install -e .
	@$(MEND_OPENCV)
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(PIP) install -e ".[dev]"
	@$(MEND_OPENCV)
	touch $@

# GSOC is only in OpenCV's contrib build, which cannot share an environment with the plain one.
$(BENCH_VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(BENCH_VENV)
	$(BENCH_VENV)/bin/python -m pip install -q --disable-pip-version-check -e ".[bench]"
	$(BENCH_VENV)/bin/python -m pip uninstall -q -y opencv-python
	$(BENCH_VENV)/bin/python -m pip install -q --disable-pip-version-check opencv-contrib-python-headless
	touch $@
