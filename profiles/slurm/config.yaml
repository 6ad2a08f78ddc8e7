# snakemake --profile profiles/slurm
# Your site's slurm_account and slurm_partition go under default-resources in profiles/default.
executor: slurm
jobs: 64
latency-wait: 60
