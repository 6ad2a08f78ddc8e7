from workflow.validation import plan

VALIDATION_SETTINGS = as_param(as_json(config["validation"], seed=config["seed"]))


rule measure_rejection_rates:
    """Validation: how often each method rejects, in one design with one kind of spillover."""
    input:
        code=code("validation.experiment"),
    output:
        rates="results/validation/cells/{design}_{effect}.csv",
    log:
        "results/logs/validation/{design}_{effect}.log",
    params:
        settings=VALIDATION_SETTINGS,
    message:
        "Validating {wildcards.design}, effect {wildcards.effect}"
    shell:
        job("validation.experiment:write_rates {wildcards.design} {wildcards.effect} {params.settings:q} {output.rates:q}")


rule measure_roommates_rates:
    """Validation: the size of the tests on synthetic data for Table 2."""
    input:
        code=code("validation.roommates"),
    output:
        rates="results/validation/roommates.csv",
    log:
        "results/logs/validation/roommates.log",
    params:
        settings=VALIDATION_SETTINGS,
    message:
        "Validating Table 2's sample sizes"
    shell:
        job("validation.roommates:write_rates {params.settings:q} {output.rates:q}")


rule measure_academics_rates:
    """Validation: the size of the default test on synthetic data for Table 4."""
    input:
        code=code("validation.academics"),
    output:
        rates="results/validation/academics.csv",
    log:
        "results/logs/validation/academics.log",
    params:
        settings=VALIDATION_SETTINGS,
    priority: 1
    message:
        "Validating Table 4's clusters"
    shell:
        job("validation.academics:write_rates {params.settings:q} {output.rates:q}")


rule measure_coverage:
    """Validation: how often intervals and bands hold the truth, in one design."""
    input:
        code=code("validation.coverage"),
    output:
        shares="results/validation/coverage/{design}.csv",
    log:
        "results/logs/validation/coverage_{design}.log",
    params:
        settings=VALIDATION_SETTINGS,
    message:
        "Validating intervals and bands: {wildcards.design}"
    shell:
        job("validation.coverage:write_coverage {wildcards.design} {params.settings:q} {output.shares:q}")


rule measure_coverage_with_few_treated:
    """Validation: how often intervals hold the truth when few groups are treated."""
    input:
        code=code("validation.coverage"),
    output:
        shares="results/validation/few_treated.csv",
    log:
        "results/logs/validation/few_treated.log",
    params:
        settings=VALIDATION_SETTINGS,
    message:
        "Validating intervals when few groups are treated"
    shell:
        job("validation.coverage:write_coverage_with_few_treated {params.settings:q} {output.shares:q}")


rule measure_blocks:
    """Validation: size, power and coverage on one map, network or panel."""
    input:
        code=code("validation.blocks"),
    output:
        rates="results/validation/blocks/{design}.csv",
    log:
        "results/logs/validation/blocks_{design}.log",
    params:
        settings=VALIDATION_SETTINGS,
    message:
        "Validating a map, network or panel: {wildcards.design}"
    shell:
        job("validation.blocks:write_rates {wildcards.design} {params.settings:q} {output.rates:q}")


rule measure_large_graphs:
    """Validation: the size on one graph that is shrunk before it is cut into blocks."""
    input:
        code=code("validation.large"),
    output:
        rates="results/validation/large/{design}.csv",
    log:
        "results/logs/validation/large_{design}.log",
    params:
        settings=VALIDATION_SETTINGS,
    priority: 1
    message:
        "Validating a large graph: {wildcards.design}"
    shell:
        job("validation.large:write_rates {wildcards.design} {params.settings:q} {output.rates:q}")


rule measure_outcome_sizes:
    """Validation: the size of Moran's test, of observed outcomes and of by=, in one design."""
    input:
        code=code("validation.outcomes"),
    output:
        rates="results/validation/outcomes/size_{design}.csv",
    log:
        "results/logs/validation/outcomes_size_{design}.log",
    params:
        settings=VALIDATION_SETTINGS,
    message:
        "Validating Moran's I, observed outcomes and by=: {wildcards.design}"
    shell:
        job("validation.outcomes:write_sizes {wildcards.design} {params.settings:q} {output.rates:q}")


rule measure_outcome_power:
    """Validation: the power against spillovers through outcomes, in one design."""
    input:
        code=code("validation.outcomes"),
    output:
        rates="results/validation/outcomes/power_{design}.csv",
    log:
        "results/logs/validation/outcomes_power_{design}.log",
    params:
        settings=VALIDATION_SETTINGS,
    message:
        "Measuring the power against spillovers through outcomes: {wildcards.design}"
    shell:
        job("validation.outcomes:write_power {wildcards.design} {params.settings:q} {output.rates:q}")


rule measure_shuffle:
    """Validation: the size or power of randomization inference, in one design."""
    input:
        code=code("validation.randomization"),
    output:
        rates="results/validation/lots/{design}_{effect}.csv",
    log:
        "results/logs/validation/randomized_{design}_{effect}.log",
    params:
        settings=VALIDATION_SETTINGS,
    message:
        "Validating randomization inference: {wildcards.design}, effect {wildcards.effect}"
    shell:
        job("validation.randomization:write_rates {wildcards.design} {wildcards.effect} {params.settings:q} {output.rates:q}")


rule measure_in_practice:
    """Validation: size, coverage and power in one of the designs that users bring."""
    input:
        code=code("validation.practice"),
    output:
        rates="results/validation/practice/{design}.csv",
    log:
        "results/logs/validation/practice_{design}.log",
    params:
        settings=VALIDATION_SETTINGS,
    message:
        "Validating a design that users bring: {wildcards.design}"
    shell:
        job("validation.practice:write_rates {wildcards.design} {params.settings:q} {output.rates:q}")


rule measure_advice:
    """Validation: the rejection rates before and after one piece of advice is followed."""
    input:
        code=code("validation.advice"),
    output:
        rates="results/validation/advice/{advice}.csv",
    log:
        "results/logs/validation/advice_{advice}.log",
    params:
        settings=VALIDATION_SETTINGS,
    message:
        "Following a piece of advice: {wildcards.advice}"
    shell:
        job("validation.advice:write_rates {wildcards.advice} {params.settings:q} {output.rates:q}")


rule measure_after_the_verdict:
    """Validation: how often impacts, multiplier or the bound hold the truth, in one design."""
    input:
        code=code("validation.impacts"),
    output:
        shares="results/validation/impacts/{design}.csv",
    log:
        "results/logs/validation/after_{design}.log",
    params:
        settings=VALIDATION_SETTINGS,
    message:
        "Validating what follows the verdict: {wildcards.design}"
    shell:
        job("validation.impacts:write_coverage {wildcards.design} {params.settings:q} {output.shares:q}")


rule measure_plans:
    """Validation: the power in fresh samples at the height that a pilot reports, in one design."""
    input:
        code=code("validation.planning"),
    output:
        rates="results/validation/planning/{design}.csv",
    log:
        "results/logs/validation/planning_{design}.log",
    params:
        settings=VALIDATION_SETTINGS,
    message:
        "Validating the plans from pilots: {wildcards.design}"
    shell:
        job("validation.planning:write_rates {wildcards.design} {params.settings:q} {output.rates:q}")


rule collect_rejection_rates:
    """Validation: join the rejection rates into rates.csv."""
    input:
        cells=[f"results/validation/cells/{design}_{effect}.csv" for design, effect in plan.JOBS],
        code=code("files"),
    output:
        table="results/validation/rates.csv",
    log:
        "results/logs/validation/rates.log",
    message:
        "Collecting the rejection rates"
    shell:
        job("files:concatenate {output.table:q} {input.cells:q}")


rule validation:
    """Measure size, power and coverage on synthetic designs. The default build does not."""
    input:
        rates=rules.collect_rejection_rates.output.table,
        roommates=rules.measure_roommates_rates.output.rates,
        academics=rules.measure_academics_rates.output.rates,
        coverage=expand(rules.measure_coverage.output.shares, design=plan.COVERAGE_DESIGNS),
        few_treated=rules.measure_coverage_with_few_treated.output.shares,
        connected=expand(rules.measure_blocks.output.rates, design=plan.CONNECTED_WITH_POWER + plan.HOSTILE_DESIGNS),
        large=expand(rules.measure_large_graphs.output.rates, design=plan.LARGE_GRAPHS),
        outcome_sizes=expand(rules.measure_outcome_sizes.output.rates, design=plan.INDEPENDENT_DESIGNS),
        outcome_power=expand(rules.measure_outcome_power.output.rates, design=plan.OUTCOME_POWER_DESIGNS),
        randomized=expand(rules.measure_shuffle.output.rates, design=plan.RANDOMIZED_DESIGNS, effect=plan.RANDOMIZED_EFFECTS),
        in_practice=expand(rules.measure_in_practice.output.rates, design=plan.IN_PRACTICE),
        advice=expand(rules.measure_advice.output.rates, advice=plan.ADVICE),
        after_the_verdict=expand(rules.measure_after_the_verdict.output.shares, design=plan.AFTER_THE_VERDICT),
        plans=expand(rules.measure_plans.output.rates, design=plan.PLANNED_STUDIES),
        code=code("validation.summary"),
    output:
        tables="results/validation/tables.md",
        figure="results/validation/validation.png",
    log:
        "results/logs/validation/summary.log",
    message:
        "Summarising the validation"
    shell:
        job("validation.summary:write_summary {input.rates:q} {output.tables:q} {output.figure:q}")
