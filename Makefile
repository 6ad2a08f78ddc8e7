# Options go to Snakemake through ARGS, as in: make golf ARGS="--config data=real"
PYTHON ?= python3
CORES ?= 8
VENV ?= .venv

RUN = "$(VENV)/bin/python" -m
INSTALL = $(RUN) pip install --quiet --disable-pip-version-check --no-deps
SNAKEMAKE = $(RUN) workflow.lock snakemake --cores $(CORES)
TARGETS = all tables golf roommates deskmates academics simulations diagnosis validation data deposit

.PHONY: $(TARGETS) environment verify resume test lint docs bench
.NOTPARALLEL:

# Installs one list of pins. Its copy in the environment marks an installation that finished.
add = @cmp -s requirements/$(1).txt "$(VENV)/$(1).txt" || { \
  $(INSTALL) -r requirements/$(1).txt && cp requirements/$(1).txt "$(VENV)/$(1).txt"; }

$(TARGETS): environment
	$(SNAKEMAKE) $@ $(ARGS)

environment:
	@cmp -s requirements.txt "$(VENV)/installed.txt" || { \
	  "$(PYTHON)" -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=..." if sys.version_info < (3, 11) else 0)' && \
	  "$(PYTHON)" -m venv "$(VENV)" && \
	  $(INSTALL) -r requirements.txt && \
	  $(INSTALL) --editable . && \
	  cp requirements.txt "$(VENV)/installed.txt"; }

verify: environment
	$(SNAKEMAKE) verify --config data=real $(ARGS)

# For a lock that `make` will not remove by itself.
resume: environment
	$(SNAKEMAKE) --unlock $(ARGS)
	$(SNAKEMAKE) $(ARGS)

test: environment
	$(call add,test)
	$(RUN) pytest --numprocesses auto --maxprocesses 4 --dist loadgroup $(ARGS)

lint: environment
	$(call add,lint)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

# Any warning is an error, and a broken link gives one.
docs: environment
	$(call add,docs)
	$(RUN) sphinx --quiet --fresh-env --fail-on-warning --conf-dir docs . results/site

bench: environment
	$(call add,bench)
	$(RUN) benchmarks.measure $(ARGS)
