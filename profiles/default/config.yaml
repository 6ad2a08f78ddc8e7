# Snakemake loads this by itself. Every job has one thread, and Snakemake holds BLAS to that.
rerun-incomplete: true
default-resources:
  mem_mb: 500
  processors: 1
  runtime: 30
scheduler: greedy
