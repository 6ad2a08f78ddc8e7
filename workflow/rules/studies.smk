# From a study's checked table and its W to its estimates, tests and tables.

TABLE_AND_PEERS = [rules.read_data.output.table, *rules.build_peers.output]
IN_STUDY = "{wildcards.study} {params.settings:q} results/{wildcards.study}"


def tests_by_method(wildcards):
    methods = ["paper", "calibrated", "ladder"]
    if wildcards.study in RANDOMIZED:
        methods.append("shuffle")
    return [f"results/{wildcards.study}/tests/{method}.csv" for method in methods]


def study_results(study):
    names = ["source.json", "peers.csv", "samples.csv", "regressions.csv", "tests.csv", "effects.json"]
    if study in RANDOMIZED:
        names += ["balance.csv", "redraws.csv"]
    if DECLARED[study].readings:
        names.append("readings.csv")
    for further_test in ("beyond_linear", "observed_outcomes", "detectable"):
        if STUDIES[study].get(further_test):
            names.append(f"{further_test}.csv")
    return [f"results/{study}/{name}" for name in names]


def study_tables(study, kinds=("tests", "regressions", "supplement")):
    numbers = table_numbers(STUDIES[study])
    return [f"results/tables/table{numbers[kind]}.tex" for kind in kinds]


def printed_tables(study):
    return study_tables(study, ("tests", "regressions"))


def printed_results(study):
    return [f"results/{study}/{name}" for name in ("source.json", "samples.csv", "regressions.csv", "tests/paper.csv")]


rule run_regressions:
    """Rerun a study's original regressions, and count the rows that each drops."""
    input:
        table=rules.read_data.output.table,
        code=study_code("runner.regressions"),
    output:
        estimates="results/{study}/regressions.csv",
        samples="results/{study}/samples.csv",
    log:
        "results/logs/{study}/regressions.log",
    params:
        settings=study_settings,
    priority: 2
    resources:
        mem_mb=study_memory,
    message:
        "Rerunning the regressions of {wildcards.study}"
    shell:
        job("runner.regressions:write_regressions " + IN_STUDY)


rule test_at_printed_degrees:
    """Run the s test at the paper's degrees, by its printed formula or by the calibrated method."""
    input:
        TABLE_AND_PEERS,
        code=study_code("runner.spillovers"),
    output:
        tests="results/{study}/tests/{method}.csv",
    log:
        "results/logs/{study}/tests_{method}.log",
    wildcard_constraints:
        method="paper|calibrated",
    params:
        settings=study_settings,
    priority: 2
    resources:
        mem_mb=study_memory,
    message:
        "Testing {wildcards.study} for spillovers: {wildcards.method}"
    shell:
        job("runner.spillovers:write_tests " + IN_STUDY + " {wildcards.method} {output.tests:q}")


rule test_by_default_method:
    """Run the library's default test, with its slopes and curves."""
    input:
        TABLE_AND_PEERS,
        code=study_code("runner.spillovers"),
    output:
        tests="results/{study}/tests/ladder.csv",
        effects="results/{study}/effects.json",
    log:
        "results/logs/{study}/tests_ladder.log",
    params:
        settings=study_settings,
    priority: 2
    resources:
        mem_mb=study_memory,
    message:
        "Testing {wildcards.study} for spillovers: the default method"
    shell:
        job("runner.spillovers:write_default_tests " + IN_STUDY + " {output.tests:q} {output.effects:q}")


rule test_by_randomization:
    """Run the default test by randomization inference."""
    input:
        TABLE_AND_PEERS,
        code=study_code("runner.spillovers"),
    output:
        tests="results/{study}/tests/shuffle.csv",
    log:
        "results/logs/{study}/tests_shuffle.log",
    params:
        settings=study_settings,
        draws=lambda wildcards: shuffle_draws(STUDIES[wildcards.study]),
    priority: 3  # These are the longest jobs.
    resources:
        mem_mb=study_memory,
    message:
        "Testing {wildcards.study} for spillovers: randomization inference, {params.draws} draws"
    shell:
        job("runner.spillovers:write_shuffled_tests " + IN_STUDY + " {params.draws} {output.tests:q}")


rule test_further:
    """Run the default test with the linear peer terms kept, or on peers' observed outcomes."""
    input:
        TABLE_AND_PEERS,
        code=study_code("runner.spillovers"),
    output:
        tests="results/{study}/{test}.csv",
    log:
        "results/logs/{study}/tests_{test}.log",
    wildcard_constraints:
        test="beyond_linear|observed_outcomes",
    params:
        settings=study_settings,
        method=lambda wildcards: wildcards.test.replace("_", " "),
    priority: 2
    resources:
        mem_mb=study_memory,
    message:
        "Testing {wildcards.study} for spillovers: {params.method}"
    shell:
        job("runner.spillovers:write_tests " + IN_STUDY + " {params.method:q} {output.tests:q}")


rule try_readings:
    """Compute the printed formula under other readings of the paper, such as other clusters."""
    input:
        TABLE_AND_PEERS,
        code=study_code("runner.spillovers"),
    output:
        tests="results/{study}/readings.csv",
    log:
        "results/logs/{study}/readings.log",
    params:
        settings=study_settings,
    priority: 2
    resources:
        mem_mb=study_memory,
    message:
        "Testing {wildcards.study} under other readings of the paper"
    shell:
        job("runner.spillovers:write_readings " + IN_STUDY + " {output.tests:q}")


rule find_detectable:
    """Simulate how large a spillover the study could detect, and collect the bounds."""
    input:
        TABLE_AND_PEERS,
        effects=rules.test_by_default_method.output.effects,
        code=study_code("runner.detectable"),
    output:
        table="results/{study}/detectable.csv",
    log:
        "results/logs/{study}/detectable.log",
    params:
        settings=study_settings,
        asked=lambda wildcards: as_param(as_json(STUDIES[wildcards.study]["detectable"])),
    priority: 3
    resources:
        mem_mb=study_memory,
    message:
        "Simulating what {wildcards.study} could detect"
    shell:
        job("runner.detectable:write_detectable " + IN_STUDY + " {params.asked:q} {output.table:q}")


rule test_balance:
    """Test whether the observed groups look like a draw of the random assignment."""
    input:
        TABLE_AND_PEERS,
        code=study_code("runner.assignment"),
    output:
        table="results/{study}/balance.csv",
    log:
        "results/logs/{study}/balance.log",
    params:
        settings=study_settings,
    priority: 2
    resources:
        mem_mb=study_memory,
    message:
        "Testing the balance of {wildcards.study}"
    shell:
        job("runner.assignment:write_balance " + IN_STUDY + " {output.table:q}")


rule redraw_linear_terms:
    """Refit the published linear peer terms on draws of the random assignment."""
    input:
        TABLE_AND_PEERS,
        code=study_code("runner.assignment"),
    output:
        table="results/{study}/redraws.csv",
    log:
        "results/logs/{study}/redraws.log",
    params:
        settings=study_settings,
    priority: 2
    resources:
        mem_mb=study_memory,
    message:
        "Refitting the linear peer terms of {wildcards.study} on draws of the assignment"
    shell:
        job("runner.assignment:write_terms_under_draws " + IN_STUDY + " {output.table:q}")


rule collect_tests:
    """Join the methods' results into a study's tests.csv."""
    localrule: True
    input:
        parts=tests_by_method,
        code=code("files"),
    output:
        table="results/{study}/tests.csv",
    log:
        "results/logs/{study}/tests.log",
    priority: 2
    message:
        "Collecting the tests of {wildcards.study}"
    shell:
        job("files:concatenate {output.table:q} {input.parts:q}")


# A study's tables depend on what it declares, so each has rules of its own.
for study in STUDIES:

    rule:
        name:
            f"analyse_{study}"
        input:
            study_results(study),

    rule:
        name:
            f"render_printed_{study}"
        input:
            estimates=printed_results(study),
            template=f"paper/{study}.tex.j2",
            shared=["paper/macros.tex.j2", *VALIDATED_SIZES],
            code=code("rendering.tables", f"studies.{study}"),
        output:
            tables=printed_tables(study),
        log:
            f"results/logs/{study}/tables.log",
        params:
            study=study,
            settings=as_param(as_json(STUDIES[study])),
        priority: 1
        message:
            "Rendering the tables of {params.study}"
        shell:
            job("rendering.tables:write_study_tables {params.study} {params.settings:q} results {input.template:q}")

    rule:
        name:
            f"render_{study}"
        input:
            estimates=study_results(study) + printed_results(study),
            printed=printed_tables(study),
            shared=["paper/macros.tex.j2", *VALIDATED_SIZES],
            template="paper/supplement.tex.j2",
            code=code("rendering.tables", f"studies.{study}"),
        output:
            tables=study_tables(study, ["supplement"]),
        log:
            f"results/logs/{study}/supplement.log",
        params:
            study=study,
            settings=as_param(as_json(STUDIES[study])),
        priority: 1
        message:
            "Rendering our own table for {params.study}"
        shell:
            job("rendering.tables:write_supplement {params.study} {params.settings:q} results {input.template:q}")

    rule:
        name:
            study
        input:
            study_results(study),
            study_tables(study),

    listed = ", ".join(table_numbers(STUDIES[study]).values())
    describe(f"analyse_{study}", f"Compute all the numbers for {study}, without the tables.")
    describe(f"render_printed_{study}", f"Write the paper's two tables for {study}.")
    describe(f"render_{study}", f"Write Tables {listed} from the numbers for {study}.")
    describe(study, f"Build everything for {study}: W, the regressions, the tests and Tables {listed}.")
