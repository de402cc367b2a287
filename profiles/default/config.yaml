# This machine. Snakemake applies this profile unless another is named.

# The workflow itself tells which results are stale, from their content.
rerun-triggers: mtime
# After a kill, the same command resumes. The workflow has a lock that ends with its process.
rerun-incomplete: true
nolock: true
keep-going: true
# The most expensive points first, with no solver to start
scheduler: greedy
quiet: [host, reason]
