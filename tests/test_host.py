"""The private names that we rely on. The workflow, Slurm and Dask tests try their behaviour."""

import inspect

import pytest
from snakemake.api import Workflow
from snakemake.scheduling.job_scheduler import JobScheduler

from dealermodel import engine, simulate


def test_snakemake_has_what_the_host_module_uses():
    names = "is_main_process executor_plugin dryrun touch non_local_exec persistence"
    assert all(hasattr(Workflow, name) for name in names.split())
    assert "signal.SIGTERM, self.exit_gracefully" in inspect.getsource(JobScheduler.__init__)


def test_the_slurm_plugin_has_what_the_host_module_mends():
    plugin = pytest.importorskip("snakemake_executor_plugin_slurm")
    source = inspect.getsource(plugin.Executor.check_active_jobs)
    assert "await query_job_status(" in source
    assert "get_min_job_age()" in source


def test_kernels_count_no_references():
    import numba

    from dealermodel.engine.jit import _OPTIONS

    run = simulate(t_end=1)
    assert engine.leaping.advance.targetoptions["_nrt"] is False
    kernel = numba.njit(**_OPTIONS)(lambda x: x[1:][0])
    kernel(run.r.values)
    assert "NRT_incref" not in next(iter(kernel.inspect_llvm().values()))
