ALL_RESULTS = [*(path for study in STUDIES for path in study_results(study)), rules.collect_sizes.output.table]
STUDY_MODULES = [f"studies.{study}" for study in STUDIES]
EXPECTED = Path("paper/expected")


rule diagnose_golf:
    input:
        data=lambda wildcards: data_file("golf"),
        code=code("audit.diagnosis", "studies.golf"),
    output:
        table="results/golf/diagnosis.csv",
    log:
        "results/logs/golf/diagnosis.log",
    params:
        settings=as_param(study_settings("golf")),
        placebos=config["diagnosis"]["placebos"],
    priority: 1
    message:
        "Running the golf diagnosis"
    shell:
        job("audit.diagnosis:write_diagnosis {params.settings:q} {params.placebos} {input.data:q} {output.table:q}")


rule diagnosis:
    """The golfers' printed formula beside the unweighted-moment variant, each on placebo samples too."""
    input:
        rules.diagnose_golf.output.table,


rule compare_with_paper:
    input:
        results=ALL_RESULTS,
        published=sorted(map(str, Path("paper/published").glob("*.csv"))),
        causes="paper/causes.csv",
        code=code("audit.comparison", *STUDY_MODULES),
    output:
        table="results/comparison.csv",
    log:
        "results/logs/comparison.log",
    params:
        studies=as_param(as_json(STUDIES)),
    message:
        "Comparing with the printed numbers"
    shell:
        job("audit.comparison:write_comparison {params.studies:q} results paper/published {input.causes:q} {output.table:q}")


rule write_report:
    input:
        results=ALL_RESULTS,
        comparison=rules.compare_with_paper.output.table,
        diagnosis=rules.diagnose_golf.output.table,
        causes="paper/causes.csv",
        templates=sorted(map(str, Path("paper/report").iterdir())),
        code=code("rendering.report", *STUDY_MODULES),
    output:
        page="results/report.html",
    log:
        "results/logs/report.log",
    params:
        settings=as_param(as_json({key: config[key] for key in ("studies", "simulations")})),
    message:
        "Writing the report"
    shell:
        job("rendering.report:write_report {params.settings:q} results paper {output.page:q}")


rule typeset_tables:
    input:
        tables=ALL_TABLES,
        template="paper/tables.tex.j2",
        code=code("rendering.pdf"),
    output:
        pdf="results/tables.pdf",
    log:
        "results/logs/pdf.log",
    message:
        "Typesetting the tables"
    shell:
        job("rendering.pdf:typeset {input.template:q} {output.pdf:q} {input.tables:q}")


rule verify:
    """Fail unless a run on the real files gives our own results in paper/expected."""
    localrule: True
    input:
        real=lambda wildcards: [required_real_file(study) for study in STUDIES if (EXPECTED / study).is_dir()],
        results=[f"results/{path.relative_to(EXPECTED)}" for path in sorted(EXPECTED.rglob("*.csv"))],
    log:
        "results/logs/verify.log",
    shell:
        job(f"audit.verification:verify {EXPECTED} results")
