import sys
from pathlib import Path

import yaml
from snakemake.cli import parse_config
from snakemake.utils import min_version, update_config, validate

from workflow.configuration import config_entries, with_schema_types

min_version("9.0")


configfile: "workflow/config.yaml"


SCHEMA = "workflow/config.schema.yaml"
for entry in config_entries(sys.argv):
    update_config(config, parse_config([entry]))
schema = yaml.safe_load(Path(SCHEMA).read_text())
config.update(with_schema_types(config, schema))
validate(config, SCHEMA)


include: "workflow/rules/common.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/simulations.smk"
include: "workflow/rules/summaries.smk"
include: "workflow/rules/validation.smk"


rule all:
    """The nine tables, the comparison with the paper, the report and, where LaTeX is installed, the PDF."""
    default_target: True
    input:
        ALL_RESULTS,
        ALL_TABLES,
        "results/golf/diagnosis.csv",
        "results/comparison.csv",
        "results/report.html",
        ["results/tables.pdf"] if HAS_LATEX else [],
    message:
        "Done: see results/report.html." + ("" if HAS_LATEX else NO_LATEX)
