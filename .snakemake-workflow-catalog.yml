usage:
  mandatory-flags:
    desc: >-
      No flag is needed. The rules import the package dealermodel, so install this repository with
      pip into the environment that runs Snakemake.
    flags: []
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
    report: true
