SIMULATION_SETTINGS = as_param(
    as_json({key: value for key, value in config["simulations"].items() if key != "sizes"}, seed=config["seed"])
)


rule simulate_cell:
    input:
        code=code("simulations.size"),
    output:
        cell="results/simulations/cells/{errors}_{n}_{design}.csv",
    log:
        "results/logs/simulations/{errors}_{n}_{design}.log",
    params:
        settings=SIMULATION_SETTINGS,
    message:
        "Simulating {wildcards.design}, n = {wildcards.n}, {wildcards.errors} errors"
    shell:
        job("simulations.size:write_cell {wildcards.errors} {wildcards.n} {wildcards.design} {params.settings:q} {output.cell:q}")


rule collect_sizes:
    input:
        cells=expand(
            rules.simulate_cell.output.cell,
            errors=["normal", "t10"],
            n=sorted(config["simulations"]["sizes"]),
            design=["expo", "cutoff", "circ", "rand", "latt"],
        ),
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
    input:
        sizes=rules.collect_sizes.output.table,
        template="paper/simulations.tex.j2",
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
    """Table A1."""
    input:
        rules.collect_sizes.output.table,
        rules.render_size_table.output.table,
