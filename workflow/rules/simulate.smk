# The runs go to results/cache one by one. They are not declared as outputs, because Snakemake
# deletes the outputs of a job that fails.


rule simulate:
    input:
        NOW,
    output:
        temp(touch("results/.work/simulated/point/{point}")),
    log:
        "results/logs/simulate/{point}.log",
    priority: lambda wildcards: 1 + round(sweep.batch(wildcards.point).cpu_seconds)
    threads: lambda wildcards: sweep.threads(wildcards.point)
    resources:
        mem_mb=lambda w, threads, attempt: sweep.megabytes(w.point, threads, attempt),
        runtime=lambda w, threads, attempt: sweep.minutes(w.point, threads, attempt),
    params:
        job=sweep.command,
    message:
        "Simulating {wildcards.point}"
    shell:
        "exec {params.job} simulate {wildcards.point} --at-once {threads} --log {log:q}"


# With `scheduler`, one job feeds the cluster from every point, however few cores it has itself.
rule simulate_on_cluster:
    input:
        NOW,
    output:
        temp(touch("results/.work/simulated/cluster")),
    log:
        "results/logs/simulate/cluster.log",
    retries: 0
    localrule: True
    params:
        job=sweep.command,
        backlog=sweep.backlog,
    message:
        "Simulating on the Dask cluster"
    shell:
        "exec {params.job} cluster --at-once {params.backlog} --log {log:q}"
