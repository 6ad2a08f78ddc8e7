# Snakemake loads this by itself. Every job has one thread, and Snakemake holds BLAS to that.
rerun-incomplete: true
default-resources:
  mem_mb: 500
  processors: 1
  runtime: 30
scheduler: greedy
# The default rate, checked less often: Snakemake keeps one timer a job running at this interval.
max-jobs-per-timespan: 300/3s
