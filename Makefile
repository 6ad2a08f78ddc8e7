# Options go to Snakemake through ARGS, as in: make golf ARGS="--config data=real"
PYTHON ?= python3
CORES ?= 8
VENV ?= .venv
CONDA ?= micromamba
R_ENV ?= .r-environment

RUN = "$(VENV)/bin/python" -m
INSTALL = $(RUN) pip install --quiet --disable-pip-version-check --no-deps
SNAKEMAKE = $(RUN) workflow.lock snakemake --cores $(CORES)
TARGETS = all tables golf roommates deskmates academics simulations diagnosis validation data deposit

.PHONY: $(TARGETS) environment verify resume test lint docs bench r-environment r-archive r-help test-r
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

# The R package. R and its packages come from conda-forge, and nothing above needs them.
# Without PYTHONPATH, the check's own folder called spilltest would hide an editable installation.
IN_R = PYTHONPATH="$(CURDIR)" RETICULATE_PYTHON="$(abspath $(VENV))/bin/python" \
  "$(CONDA)" run --prefix "$(abspath $(R_ENV))"

r-environment:
	@cmp -s r/environment.yml "$(R_ENV)/installed.yml" || { \
	  command -v "$(CONDA)" >/dev/null || { echo "R is installed with micromamba: get it, or make CONDA=mamba"; exit 1; } && \
	  "$(CONDA)" env create --quiet --yes --prefix "$(abspath $(R_ENV))" --file r/environment.yml && \
	  cp r/environment.yml "$(R_ENV)/installed.yml"; }

# The archive carries the library as a wheel, so that it needs no clone.
r-archive: environment r-environment
	rm -rf build/r build/lib && mkdir -p build/r && cp -R r build/r/spilltest
	$(RUN) pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir build/r/spilltest/inst/wheel .
	cd build/r && $(IN_R) R CMD build spilltest

r-help: r-environment
	$(IN_R) Rscript -e 'roxygen2::roxygenise("r")'

test-r: r-archive
	$(call add,test)
	cd build/r && mkdir -p src/contrib && touch src/contrib/PACKAGES
	cd build/r && R_PROFILE_USER="$(abspath r/offline.Rprofile)" $(IN_R) R CMD check --no-manual spilltest_*.tar.gz
	! grep WARNING build/r/spilltest.Rcheck/00check.log
	R_LIBS=build/r/spilltest.Rcheck LINTR_ERROR_ON_LINT=true $(IN_R) Rscript -e 'lintr::lint_package("r")'
