# Slurm: snakemake --workflow-profile slurm
# Add --default-resources slurm_partition=NAME slurm_account=NAME where the site needs them.

executor: slurm
jobs: 100
# Every node has this many CPUs. Raise it with --max-threads if yours have more.
max-threads: 4
# No job gets near this. Without it, a dry run would cut every job to one thread.
cores: 1024
local-cores: 2
# A job that the queue ends comes back, and goes on where it stopped.
retries: 10
# squeue works with and without accounting. It is asked every so many seconds.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
latency-wait: 60

# As in the default profile
rerun-triggers: mtime
rerun-incomplete: true
nolock: true
keep-going: true
scheduler: greedy
quiet: [host, reason]
