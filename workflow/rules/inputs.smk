# From a study's file to its checked table and its matrices W.

# These settings choose or steer the jobs, and do not change what a study declares.
JOB_SETTINGS = ("mem_mb", "public_copy", "beyond_linear", "observed_outcomes", "shuffle_draws", "detectable")


def real_file(study):
    return RAW_DATA / study / STUDIES[study]["file"]


def required_real_file(study):
    path = real_file(study)
    if not path.is_file() or (config["data"] == "real" and is_synthetic(path)):
        where = DECLARED[study].obtain
        raise WorkflowError(f"The real {study} file is needed, and there is none at {path}. {where}")
    return str(path)


def falls_back_on_synthetic_data(study):
    # A broken link counts as present, because it is a fault to report and no reason to fall back.
    is_present = os.path.lexists(real_file(study))
    return not is_present and config["data"] != "real" and bool(generator_module(study))


def data_file(wildcards):
    study = wildcards.study
    return f"results/{study}/synthetic.dta" if falls_back_on_synthetic_data(study) else required_real_file(study)


def file_identity(wildcards):
    """Make a replaced file count as a change, even if it carries an old date."""
    main, second = real_file(wildcards.study), DECLARED[wildcards.study].second_file
    paths = [main, main.parent / second.name] if second else [main]
    return [(path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.is_file()]


def declared_settings(study):
    unused = JOB_SETTINGS + (FILE_SETTINGS if falls_back_on_synthetic_data(study) else ())
    used = {key: value for key, value in STUDIES[study].items() if key not in unused}
    return as_json(used, seed=config["seed"])


def study_settings(wildcards):
    return declared_settings(wildcards.study)


def study_memory(wildcards):
    return STUDIES[wildcards.study].get("mem_mb", 500)


def study_code(module):
    return lambda wildcards: code(module, f"studies.{wildcards.study}")


rule write_stand_in:
    """Write synthetic data for a study whose real file is absent."""
    input:
        code=lambda wildcards: code("runner.synthetic", generator_module(wildcards.study)),
    output:
        data="results/{study}/synthetic.dta",
    log:
        "results/logs/{study}/synthetic.log",
    params:
        settings=study_settings,
    priority: 4
    resources:
        mem_mb=study_memory,
    message:
        "Writing synthetic data for {wildcards.study}"
    shell:
        job("runner.synthetic:write_synthetic {wildcards.study} {params.settings:q} {output.data:q}")


rule read_data:
    """Read a study's file, check its structure, and store the columns used as Parquet."""
    input:
        data=data_file,
        code=study_code("runner.reading"),
    output:
        table="results/{study}/data.parquet",
        source="results/{study}/source.json",
    log:
        "results/logs/{study}/data.log",
    params:
        settings=study_settings,
        identity=file_identity,
    priority: 4
    resources:
        mem_mb=study_memory,
    message:
        "Reading and checking {input.data}"
    shell:
        job("runner.reading:write_data {wildcards.study} {params.settings:q} {input.data:q} results/{wildcards.study}")


rule build_peers:
    """Write a study's matrices W as group memberships, with a summary."""
    input:
        table=rules.read_data.output.table,
        code=study_code("runner.matrices"),
    output:
        matrices=directory("results/{study}/peers"),
        summary="results/{study}/peers.csv",
    log:
        "results/logs/{study}/peers.log",
    params:
        settings=study_settings,
    priority: 4
    resources:
        mem_mb=study_memory,
    message:
        "Building W for {wildcards.study}"
    shell:
        job("runner.matrices:write_matrices {wildcards.study} {params.settings:q} results/{wildcards.study}")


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
