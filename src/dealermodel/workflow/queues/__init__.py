"""What we ask of a cluster's queue, and what its answers mean. Nothing here knows Snakemake.

`slurm_states` and `systems` find a job's `status`, and the `watch` decides what to tell the user
and when to give up. `slurm_limits` finds what a job may ask for, and `slurm_advice` what a user can
do about a refusal. `status_command` is the program that the profile `queue` names.
"""
