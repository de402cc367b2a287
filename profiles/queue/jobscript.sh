#!/bin/sh
# properties = {properties}

# The queue may forget how the job ended, so this script leaves the exit code in a file for the
# status command. Snakemake fills in single braces, and its command starts with a `cd`.
id=${{PBS_JOBID:-${{LSB_JOBID:-${{SLURM_JOB_ID:-$JOB_ID}}}}}}
errors=$(mktemp) || errors=/dev/null
exec 3>&2 2>"$errors"

finish() {{
    code=$?
    cat "$errors" >&3
    # If it was not the rule's own command that failed, the cause is in no log of ours.
    cause=$(grep -q 'Error in rule' "$errors" || tail -n 1 "$errors")
    printf '%s\n' "$code" "$cause" >".snakemake/dealermodel/exit-codes/${{id%%.*}}.exit"
    [ ! -f "$errors" ] || rm "$errors"
    exit "$code"
}}
trap finish EXIT
# With a trap, this shell stays until the runs have saved their state.
trap 'exit 143' TERM

{exec_job}
