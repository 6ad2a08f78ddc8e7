import os
import sys
from pathlib import Path

import yaml
from snakemake.cli import parse_config
from snakemake.utils import min_version, update_config, validate

from workflow.advice import LOCAL_CONFIG
from workflow.configuration import (
    CONFIG_VARIABLE,
    config_entries,
    packed,
    read_local_config,
    shuffle_draws,
    table_numbers,
    unpacked,
    with_schema_types,
)

min_version("9.0")


configfile: "workflow/config.yaml"


# The local settings override the defaults, and the command line overrides both.
try:
    update_config(config, read_local_config(Path(LOCAL_CONFIG)))
except ValueError as error:
    raise WorkflowError(str(error)) from None
update_config(config, workflow.config_settings.overwrite_config)

# Snakemake keeps only the last --config. The jobs that it spawns get all of them through a variable.
if workflow.is_main_process:
    os.environ[CONFIG_VARIABLE] = packed(config_entries(sys.argv))
for entry in unpacked(os.environ[CONFIG_VARIABLE]):
    update_config(config, parse_config([entry]))


envvars:
    CONFIG_VARIABLE,


SCHEMA = "workflow/config.schema.yaml"
config.update(with_schema_types(config, yaml.safe_load(Path(SCHEMA).read_text())))
validate(config, SCHEMA)


report: "workflow/description.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/inputs.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/simulations.smk"
include: "workflow/rules/summaries.smk"
include: "workflow/rules/validation.smk"


rule all:
    """Build the tables, the comparison with the paper, the report and, with LaTeX, the PDF."""
    default_target: True
    input:
        ALL_RESULTS,
        ALL_TABLES,
        "results/golf/diagnosis.csv",
        "results/comparison.csv",
        "results/claims.csv",
        "results/report.html",
        ["results/tables.pdf"] if HAS_LATEX else [],
    message:
        "Done: see results/report.html." + ("" if HAS_LATEX else NO_LATEX)
