# From all the results to the comparison with the paper, the report and the PDF.

ALL_RESULTS = [*chain.from_iterable(map(study_results, STUDIES)), rules.collect_sizes.output.table]
ALL_TABLES = [*chain.from_iterable(map(study_tables, STUDIES)), rules.render_size_table.output.table]
STUDY_MODULES = [f"studies.{study}" for study in STUDIES]
PRINTED_TABLES = [*chain.from_iterable(map(printed_tables, STUDIES)), rules.render_size_table.output.table]
PRINTED_TESTS = expand("results/{study}/tests/paper.csv", study=STUDIES)
EXPECTED = Path("paper/expected")

if workflow.is_main_process:
    advice = Advice(
        files={study: settings["file"] for study, settings in STUDIES.items()},
        raw_data=RAW_DATA,
        on_settings=[line for study in STUDIES for line in unused_settings(study, DECLARED[study], STUDIES[study])],
        summaries={
            "results/report.html": ALL_RESULTS,
            "results/tables.pdf": ALL_TABLES,
            "results/deposit.zip": [*ALL_RESULTS, *ALL_TABLES],
        },
    )
    atexit.register(advice.show)


rule tables:
    """Build the paper's nine tables, and none of our own tests."""
    input:
        PRINTED_TABLES,
    message:
        "Done: the paper's tables are in results/tables."


rule diagnose_golf:
    """Compute the golfers' printed formula and a variant of it, on the data and on placebos."""
    input:
        expand(TABLE_AND_PEERS, study="golf"),
        code=code("audit.diagnosis", "studies.golf"),
    output:
        table="results/golf/diagnosis.csv",
    log:
        "results/logs/golf/diagnosis.log",
    params:
        settings=as_param(declared_settings("golf")),
        placebos=config["diagnosis"]["placebos"],
    priority: 2
    message:
        "Running the golf diagnosis"
    shell:
        job("audit.diagnosis:write_diagnosis {params.settings:q} {params.placebos} results/golf {output.table:q}")


rule diagnosis:
    """Build the golf diagnosis, which asks why Table 1 rejects more often than its formula."""
    input:
        rules.diagnose_golf.output.table,


rule compare_with_paper:
    """Set each printed number beside ours."""
    input:
        results=ALL_RESULTS + PRINTED_TESTS,
        published=sorted(map(str, Path("paper/published").glob("*.csv"))),
        causes="paper/causes.csv",
        code=code("audit.comparison", *STUDY_MODULES),
    output:
        table=report("results/comparison.csv", category="Replication"),
    log:
        "results/logs/comparison.log",
    params:
        studies=as_param(as_json(STUDIES)),
    message:
        "Comparing with the printed numbers"
    shell:
        job("audit.comparison:write_comparison {params.studies:q} results paper/published {input.causes:q} {output.table:q}")


rule check_claims:
    """Check each statement in the paper's text that rests on a table."""
    input:
        results=ALL_RESULTS + PRINTED_TESTS,
        code=code("audit.statements", *STUDY_MODULES),
    output:
        table=report("results/claims.csv", category="Replication"),
    log:
        "results/logs/claims.log",
    params:
        studies=as_param(as_json(STUDIES)),
    message:
        "Checking the claims in the text"
    shell:
        job("audit.statements:write_claims {params.studies:q} results {output.table:q}")


rule record_provenance:
    """Record the commit and the versions of the packages."""
    localrule: True
    input:
        code=code("files"),
    output:
        record="results/provenance.json",
    log:
        "results/logs/provenance.log",
    params:
        record=as_param(as_json(current_commit(), packages=package_versions())),
    message:
        "Recording the commit and the packages"
    shell:
        job("files:write_json {params.record:q} {output.record:q}")


rule write_report:
    """Write report.html: which printed numbers are reproduced, and why the others are not."""
    input:
        results=ALL_RESULTS + PRINTED_TESTS,
        departures="docs/departures.md",
        comparison=rules.compare_with_paper.output.table,
        claims=rules.check_claims.output.table,
        paper="paper/published/source.sha256",
        diagnosis=rules.diagnose_golf.output.table,
        provenance=rules.record_provenance.output.record,
        causes="paper/causes.csv",
        sizes=VALIDATED_SIZES,
        templates=sorted(map(str, Path("paper/report").iterdir())),
        code=code("rendering.report", *STUDY_MODULES),
    output:
        page=report("results/report.html", category="Replication"),
    log:
        "results/logs/report.log",
    params:
        settings=as_param(
            as_json({key: config[key] for key in ("studies", "simulations", "seed")}, has_pdf=HAS_LATEX)
        ),
    message:
        "Writing the report"
    shell:
        job("rendering.report:write_report {params.settings:q} results paper {input.departures:q} {output.page:q}")


rule typeset_tables:
    """Typeset all the tables as tables.pdf."""
    input:
        tables=ALL_TABLES,
        sources=expand(rules.read_data.output.source, study=STUDIES),
        template="paper/tables.tex.j2",
        code=code("rendering.pdf", *STUDY_MODULES),
    output:
        pdf=report("results/tables.pdf", category="Replication"),
    log:
        "results/logs/pdf.log",
    params:
        studies=as_param(as_json(STUDIES)),
    message:
        "Typesetting the tables"
    shell:
        job("rendering.pdf:typeset {params.studies:q} results {input.template:q} {output.pdf:q}")


rule deposit:
    """Write deposit.zip: the code, the tables, the report and the results, without rows of data."""
    localrule: True
    input:
        ALL_RESULTS,
        ALL_TABLES,
        rules.diagnose_golf.output,
        rules.compare_with_paper.output,
        rules.check_claims.output,
        rules.record_provenance.output,
        rules.write_report.output,
        rules.typeset_tables.output if HAS_LATEX else [],
    log:
        "results/logs/deposit.log",
    shell:
        job("deposit:write_deposit results/deposit.zip {input:q}")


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
