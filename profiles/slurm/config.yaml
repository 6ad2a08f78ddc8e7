# snakemake --profile profiles/slurm
# Add your site's slurm_account and slurm_partition with --default-resources, or in profiles/default.
executor: slurm
jobs: 64
latency-wait: 60
