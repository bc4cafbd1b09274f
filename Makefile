PYTHON ?= python3
STUDY ?= config/config.yaml
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: report test lint test-slurm calibrate meetings bench docs stored pins wheels

report: .venv/installed
	$(BIN)/python -m seqdesign run "$(STUDY)"

test: .venv/installed-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy

# Needs a running Slurm. SLURM_OPTIONS holds any Snakemake options that the site needs.
test-slurm: .venv/installed-dev
	$(INSTALL) --constraint requirements-dev.txt "snakemake-executor-plugin-slurm>=2.8"
	$(BIN)/python -m pytest -m slurm

calibrate: .venv/installed
	$(BIN)/python tests/calibration.py $(CALIBRATE_OPTIONS)

meetings: .venv/installed
	$(BIN)/python tests/disorder.py 300 2000

# Needs R with rpact.
bench: .venv/installed
	$(BIN)/python benchmarks/compare.py $(BENCH_OPTIONS)

# Needs Graphviz.
docs: report
	$(BIN)/python -m seqdesign.spec.reference docs/study-file.md
	$(BIN)/python -m snakemake --rulegraph | tred | dot -Tsvg -Grankdir=LR -o docs/rules.svg
	cp results/two_stage/figures/outcomes.png docs/outcomes.png

# Only for a format that has not been released.
stored: .venv/installed-dev
	$(BIN)/python tests/store_examples.py

# Needs uv. Run it after changing the dependencies in pyproject.toml.
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
pins:
	$(COMPILE) pyproject.toml --group build -o requirements.txt
	$(COMPILE) pyproject.toml --group dev --extra rdata -c requirements.txt -o requirements-dev.txt

# Needs uv. Fails if a pin would have to be compiled. connection-pool, which Snakemake needs, has no
# wheel, but is pure Python.
PLATFORMS := x86_64-apple-darwin aarch64-apple-darwin x86_64-pc-windows-msvc x86_64-manylinux_2_28
wheels:
	@for platform in $(PLATFORMS); do for python in 3.11 3.12 3.13; do \
	  echo "$$platform, Python $$python"; \
	  uv pip compile --quiet pyproject.toml --constraint requirements.txt \
	    --python-platform $$platform --python-version $$python \
	    --only-binary :all: --no-binary connection-pool >/dev/null || exit 1; \
	done; done

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("seqdesign needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(INSTALL) -r requirements.txt
	$(INSTALL) --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q seqdesign
	touch $@

.venv/installed-dev: .venv/installed requirements-dev.txt
	$(INSTALL) -r requirements-dev.txt
	touch $@
