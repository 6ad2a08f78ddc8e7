VALIDATION_SETTINGS = as_param(as_json(config["validation"], seed=config["seed"]))


def validation_code(wildcards):
    return [*sorted(map(str, Path("validation").rglob("*.py"))), *code("seeds", "files", "study")]


def validation_files(wildcards):
    """The designs are slow to import, so they are read only if this target is asked for."""
    from validation.tables import JOBS

    return [f"results/validation/{name}.csv" for name in JOBS]


rule measure_sizes_for_paper:
    """The size of the tests on synthetic data that are shaped like Table 2 or Table 4."""
    input:
        code=lambda wildcards: code(f"sizes.{wildcards.shaped_like}"),
    output:
        rates="results/validation/{shaped_like,roommates|academics}.csv",
    log:
        "results/logs/validation/{shaped_like}.log",
    params:
        settings=VALIDATION_SETTINGS,
    priority: 1
    message:
        "Measuring the sizes for the {wildcards.shaped_like}"
    shell:
        job("sizes.{wildcards.shaped_like}:write_rates {params.settings:q} {output.rates:q}")


rule validate:
    """Measure one design of the library's validation."""
    input:
        code=validation_code,
    output:
        figures=r"results/validation/{design,\w+/[\w-]+|few_treated}.csv",
    log:
        "results/logs/validation/{design}.log",
    params:
        settings=VALIDATION_SETTINGS,
    message:
        "Validating {wildcards.design}"
    shell:
        job("measure {wildcards.design} {params.settings:q}", package="validation")


rule validation:
    """Measure size, power and coverage on synthetic designs. The default build does not."""
    input:
        figures=validation_files,
        sizes=expand(rules.measure_sizes_for_paper.output.rates, shaped_like=["roommates", "academics"]),
    output:
        rates="results/validation/rates.csv",
        tables="results/validation/tables.md",
        figure="results/validation/validation.png",
    log:
        "results/logs/validation/summary.log",
    message:
        "Summarising the validation"
    shell:
        job("summarize", package="validation")
