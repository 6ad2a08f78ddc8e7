SIMULATION_SETTINGS = as_param(
    as_json({key: value for key, value in config["simulations"].items() if key != "sizes"}, seed=config["seed"])
)


SIZES = sorted(config["simulations"]["sizes"])
CELL = "results/simulations/cells/{errors}_{n}_{design}.csv"


rule simulate_cell:
    """Simulate the size of the printed test for one design and error distribution, at every n."""
    input:
        code=code("simulations.size"),
    output:
        cells=expand(CELL, n=SIZES, allow_missing=True),
    log:
        "results/logs/simulations/{errors}_{design}.log",
    params:
        settings=SIMULATION_SETTINGS,
        sizes=SIZES,
    message:
        "Simulating {wildcards.design}, {wildcards.errors} errors, n = {params.sizes}"
    shell:
        job("simulations.size:write_cells {wildcards.errors} {wildcards.design} {params.settings:q} results/simulations/cells {params.sizes}")


rule collect_sizes:
    """Join the simulated sizes into size.csv."""
    localrule: True
    input:
        cells=expand(CELL, errors=["normal", "t10"], n=SIZES, design=["expo", "cutoff", "circ", "rand", "latt"]),
        code=code("files"),
    output:
        table="results/simulations/size.csv",
    log:
        "results/logs/simulations/size.log",
    message:
        "Collecting the simulated sizes"
    shell:
        job("files:concatenate {output.table:q} {input.cells:q}")


rule render_size_table:
    """Write Table A1."""
    input:
        sizes=rules.collect_sizes.output.table,
        template="paper/simulations.tex.j2",
        macros="paper/macros.tex.j2",
        code=code("rendering.tables"),
    output:
        table="results/tables/tableA1.tex",
    log:
        "results/logs/tables/tableA1.log",
    params:
        settings=SIMULATION_SETTINGS,
    message:
        "Rendering Table A1"
    shell:
        job("rendering.tables:write_size_table {params.settings:q} {input.sizes:q} {input.template:q} {output.table:q}")


rule simulations:
    """Build everything for Table A1, the simulated size of the test."""
    input:
        rules.collect_sizes.output.table,
        rules.render_size_table.output.table,
