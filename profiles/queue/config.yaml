# PBS, SGE or LSF: snakemake --workflow-profile queue --cluster-generic-submit-cmd "qsub ..."
# docs/clusters.md has the submit command for each of them.

executor: cluster-generic
# The workflow sets this variable. It finds the kind of queue from the submit command, and cancels
# the jobs itself. The trap keeps Ctrl-C from breaking a poll, which would lose track of the jobs.
cluster-generic-status-cmd: >-
  trap '' INT TERM;
  "${DEALERMODEL_PYTHON:?the profile queue needs a target that uses the rules of dealermodel}"
  -P -m dealermodel.workflow.queues.status_command
jobscript: jobscript.sh

# As in the Slurm profile
jobs: 100
max-threads: 4
cores: 1024
local-cores: 2
retries: 10
latency-wait: 60

# As in the default profile
rerun-triggers: mtime
rerun-incomplete: true
nolock: true
keep-going: true
scheduler: greedy
quiet: [host, reason]
