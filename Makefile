# Options go to Snakemake through ARGS, as in: make golf ARGS="--config data=real"
PYTHON ?= python3
CORES ?= 8
VENV ?= .venv

RUN = "$(VENV)/bin/python" -m
SNAKEMAKE = $(RUN) snakemake --cores $(CORES)
TARGETS = all golf roommates deskmates academics simulations diagnosis validation data

.PHONY: $(TARGETS) environment verify resume test lint bench
.NOTPARALLEL:

$(TARGETS): environment
	$(SNAKEMAKE) $@ $(ARGS)

# The copy of requirements.txt marks an installation that finished.
environment:
	@cmp -s requirements.txt "$(VENV)/installed.txt" || { \
	  "$(PYTHON)" -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=..." if sys.version_info < (3, 11) else 0)' && \
	  "$(PYTHON)" -m venv "$(VENV)" && \
	  $(RUN) pip install --quiet --disable-pip-version-check -r requirements.txt && \
	  $(RUN) pip install --quiet --disable-pip-version-check --no-deps --editable . && \
	  cp requirements.txt "$(VENV)/installed.txt"; }

verify: environment
	$(SNAKEMAKE) verify --config data=real $(ARGS)

# After a run was killed, and left its lock behind.
resume: environment
	$(SNAKEMAKE) --unlock $(ARGS)
	$(SNAKEMAKE) $(ARGS)

test: environment
	$(RUN) pytest --numprocesses auto --maxprocesses 4 --dist loadgroup $(ARGS)

lint: environment
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

bench: environment
	$(RUN) benchmarks.measure $(ARGS)
