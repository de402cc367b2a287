# An existing Dask cluster: snakemake --workflow-profile dask --config scheduler=tcp://host:8786

# Runs kept waiting at the scheduler, beyond one for each worker thread. An adaptive cluster
# grows to meet them.
resources:
  dask_backlog: 1000
# For the stores, tables and figures, which are made on this machine
cores: all

# As in the default profile
rerun-triggers: mtime
rerun-incomplete: true
nolock: true
keep-going: true
scheduler: greedy
quiet: [host, reason]
