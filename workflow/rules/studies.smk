def real_file(study):
    return RAW_DATA / study / STUDIES[study]["file"]


def required_real_file(study):
    path = real_file(study)
    if not path.is_file() or (config["data"] == "real" and kind_of_data(path) == "synthetic"):
        from workflow.study import load_study  # It loads pandas, which the usual run need not wait for.

        where = load_study(study, STUDIES[study]).obtain
        raise WorkflowError(f"The real {study} file is needed, and there is none at {path}. {where}")
    return str(path)


def data_file(study):
    has_stand_in = Path(f"workflow/stand_ins/{study}.py").is_file()
    # lexists, because a broken link is a fault to report and no reason to fall back.
    if os.path.lexists(real_file(study)) or config["data"] == "real" or not has_stand_in:
        return required_real_file(study)
    return f"results/{study}/synthetic.dta"


def file_identity(study):
    """Makes a replaced file count as a change even if it carries an old date."""
    path = real_file(study)
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None


def study_settings(study):
    used = {key: value for key, value in STUDIES[study].items() if key not in ("mem_mb", "public_copy")}
    return as_json(used, seed=config["seed"])


def settings_of(wildcards):
    return study_settings(wildcards.study)


def study_memory(wildcards):
    return STUDIES[wildcards.study].get("mem_mb", 500)


def checked_input(job_module):
    """What a job on a study's file needs: the file, the record of its check, and the code."""
    return lambda wildcards: {
        "data": data_file(wildcards.study),
        "checked": f"results/{wildcards.study}/source.json",
        "code": code(job_module, f"studies.{wildcards.study}"),
    }


rule write_stand_in:
    input:
        code=lambda wildcards: code("runner.stand_in", f"stand_ins.{wildcards.study}"),
    output:
        data="results/{study}/synthetic.dta",
    log:
        "results/logs/{study}/stand_in.log",
    params:
        settings=settings_of,
    priority: 2
    resources:
        mem_mb=study_memory,
    message:
        "Writing a synthetic stand-in for {wildcards.study}"
    shell:
        job("runner.stand_in:write_stand_in {wildcards.study} {params.settings:q} {output.data:q}")


rule check_file:
    input:
        data=lambda wildcards: data_file(wildcards.study),
        code=lambda wildcards: code("runner.reading", f"studies.{wildcards.study}"),
    output:
        record="results/{study}/source.json",
    log:
        "results/logs/{study}/check.log",
    params:
        settings=settings_of,
        identity=lambda wildcards: file_identity(wildcards.study),
    priority: 2
    resources:
        mem_mb=study_memory,
    message:
        "Checking {input.data}"
    shell:
        job("runner.reading:check_file {wildcards.study} {params.settings:q} {input.data:q} {output.record:q}")


rule fit_regressions:
    input:
        unpack(checked_input("runner.regressions")),
    output:
        table="results/{study}/regressions.csv",
    log:
        "results/logs/{study}/regressions.log",
    params:
        settings=settings_of,
    resources:
        mem_mb=study_memory,
    message:
        "Fitting the regressions of {wildcards.study}"
    shell:
        job("runner.regressions:write_regressions {wildcards.study} {params.settings:q} {input.data:q} {output.table:q}")


rule run_tests:
    input:
        unpack(checked_input("runner.spillovers")),
    output:
        table="results/{study}/tests/{method}.csv",
    log:
        "results/logs/{study}/tests_{method}.log",
    params:
        settings=settings_of,
    priority: 2  # The academics' are the longest jobs of all.
    resources:
        mem_mb=study_memory,
    message:
        "Testing {wildcards.study} for spillovers ({wildcards.method})"
    shell:
        job("runner.spillovers:write_tests {wildcards.study} {params.settings:q} {input.data:q} {output.table:q} {wildcards.method}")


rule collect_tests:
    input:
        parts=expand("results/{{study}}/tests/{method}.csv", method=["paper", "calibrated", "ladder"]),
        code=code("files"),
    output:
        table="results/{study}/tests.csv",
    log:
        "results/logs/{study}/tests.log",
    message:
        "Collecting the tests of {wildcards.study}"
    shell:
        job("files:concatenate {output.table:q} {input.parts:q}")


rule render_table:
    input:
        estimates=lambda wildcards: study_results(TABLES[wildcards.number]),
        template=lambda wildcards: f"paper/{TABLES[wildcards.number]}.tex.j2",
        macros="paper/macros.tex.j2",
        code=lambda wildcards: code("rendering.tables", f"studies.{TABLES[wildcards.number]}"),
    output:
        table="results/tables/table{number}.tex",
    log:
        "results/logs/tables/table{number}.log",
    params:
        study=lambda wildcards: TABLES[wildcards.number],
        settings=lambda wildcards: study_settings(TABLES[wildcards.number]),
    message:
        "Rendering Table {wildcards.number}"
    shell:
        job(
            "rendering.tables:write_study_table {params.study} {params.settings:q} {wildcards.number} results "
            "{input.template:q} {output.table:q}"
        )


def study_results(study):
    return [f"results/{study}/{name}" for name in ("source.json", "regressions.csv", "tests.csv")]


for study in STUDIES:

    rule:
        name:
            study
        input:
            study_results(study),
            [f"results/tables/table{number}.tex" for number, own in TABLES.items() if own == study],


rule data:
    """Download the public copies of the real files."""
    localrule: True
    log:
        "results/logs/download.log",
    params:
        studies=as_param(as_json(STUDIES)),
        folder=as_param(str(RAW_DATA)),
    shell:
        job("runner.download:download {params.studies:q} {params.folder:q}")
