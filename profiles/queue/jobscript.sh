#!/bin/sh
# properties = {properties}

# The status command reads the exit code from a file, since the queue may forget it. Snakemake's
# command first changes to the working folder. Snakemake fills in single braces.
id=${{PBS_JOBID:-${{LSB_JOBID:-${{SLURM_JOB_ID:-$JOB_ID}}}}}}
trap 'echo $? 2>/dev/null >".snakemake/dealermodel/exit-codes/${{id%%.*}}.exit"' EXIT
# With a trap, this shell stays until the runs have saved their state.
trap 'exit 143' TERM
{exec_job}
