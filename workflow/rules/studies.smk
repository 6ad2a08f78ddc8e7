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
    # A broken link counts as present, because it is a fault to report and no reason to fall back.
    is_present = os.path.lexists(real_file(study))
    if is_present or config["data"] == "real" or not generator_module(study):
        return required_real_file(study)
    return f"results/{study}/synthetic.dta"


def file_identity(study):
    """Make a replaced file count as a change, even if it carries an old date."""
    path = real_file(study)
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None


def study_settings(study):
    used = {key: value for key, value in STUDIES[study].items() if key not in ("mem_mb", "public_copy")}
    return as_json(used, seed=config["seed"])


def study_results(study):
    names = ["source.json", "regressions.csv", "tests.csv", "effects.json"]
    if declares_assignment(study):
        names += ["balance.csv", "redraws.csv"]
    for further_test in ("beyond_linear", "observed_outcomes"):
        if STUDIES[study].get(further_test):
            names.append(f"{further_test}.csv")
    return [f"results/{study}/{name}" for name in names]


def tests_by_method(study):
    methods = ["paper", "calibrated", "ladder"]
    if declares_assignment(study):
        methods.append("shuffle")
    return [f"results/{study}/tests/{method}.csv" for method in methods]


def study_tables(study):
    return [f"results/tables/table{number}.tex" for number in TABLES[study]]


rule write_stand_in:
    input:
        code=lambda wildcards: code("runner.synthetic", generator_module(wildcards.study)),
    output:
        data="results/{study}/synthetic.dta",
    log:
        "results/logs/{study}/synthetic.log",
    params:
        settings=lambda wildcards: study_settings(wildcards.study),
    priority: 3
    resources:
        mem_mb=lambda wildcards: STUDIES[wildcards.study].get("mem_mb", 500),
    message:
        "Writing synthetic data for {wildcards.study}"
    shell:
        job("runner.synthetic:write_synthetic {wildcards.study} {params.settings:q} {output.data:q}")


# A study's outputs depend on what it declares, so each has rules of its own.
for study in STUDIES:

    rule:
        name:
            f"analyse_{study}"
        input:
            data=lambda wildcards, study=study: data_file(study),
            code=code("runner.analysis", f"studies.{study}"),
        output:
            results=study_results(study),
            parts=tests_by_method(study),
        log:
            f"results/logs/{study}/analysis.log",
        params:
            study=study,
            settings=as_param(study_settings(study)),
            identity=file_identity(study),
        priority: 2  # These are the longest jobs.
        resources:
            mem_mb=STUDIES[study].get("mem_mb", 500),
        message:
            "Testing {params.study} for spillovers, on {input.data}"
        shell:
            job("runner.analysis:analyse {params.study} {params.settings:q} {input.data:q} results/{params.study}")

    rule:
        name:
            f"render_{study}"
        input:
            estimates=study_results(study),
            template=f"paper/{study}.tex.j2",
            macros="paper/macros.tex.j2",
            code=code("rendering.tables", f"studies.{study}"),
        output:
            tables=study_tables(study),
        log:
            f"results/logs/{study}/tables.log",
        params:
            study=study,
            settings=as_param(study_settings(study)),
        priority: 1
        message:
            "Rendering the tables of {params.study}"
        shell:
            job("rendering.tables:write_study_tables {params.study} {params.settings:q} results {input.template:q}")

    rule:
        name:
            study
        input:
            study_results(study),
            study_tables(study),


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
