"""The private names that we rely on. The workflow, Slurm and Dask tests try their behaviour."""

import inspect
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from snakemake.api import Workflow
from snakemake.scheduling.job_scheduler import JobScheduler

from dealermodel import engine, simulate
from dealermodel.workflow.host import patches, slurm
from dealermodel.workflow.host.retries import Retries
from dealermodel.workflow.queues.watch import QueueWatch


def follow_slurm(stack, executor_class):
    watch = QueueWatch(60, print, has_display=False)
    slurm.SlurmFollower(watch, Retries(in_queue=True)).install(stack, executor_class)


def patch_all(caplog):
    with ExitStack() as stack:
        patches.stop_our_jobs_when_told(stack)
        patches.steer_retries(stack, print)
        return [record.message for record in caplog.records]


def test_snakemake_has_what_we_read_and_patch(caplog):
    names = "is_main_process executor_plugin dryrun touch non_local_exec persistence"
    assert all(hasattr(Workflow, name) for name in names.split())
    assert "self._localrules" in inspect.getsource(Workflow.is_local)
    assert "self._executor = " in inspect.getsource(JobScheduler.__init__)
    assert "signal.SIGTERM, self.exit_gracefully" in inspect.getsource(JobScheduler.__init__)
    assert patch_all(caplog) == []


def test_the_slurm_plugin_has_what_we_patch(caplog):
    plugin = pytest.importorskip("snakemake_executor_plugin_slurm")
    submitting = inspect.getsource(plugin.Executor.run_job)
    assert "The error message was '" in submitting
    assert "failed_nodes=self._failed_nodes" in submitting
    with ExitStack() as stack:
        follow_slurm(stack, plugin.Executor)
    assert caplog.records == []


def test_each_patch_steps_aside_if_its_target_has_changed(caplog, monkeypatch):
    def check_active_jobs(self, active_jobs):
        """As it is."""

    executor = type("Executor", (), {"check_active_jobs": check_active_jobs})
    executor.report_job_error = lambda self, job_info, cluster: None
    monkeypatch.delattr(JobScheduler, "exit_gracefully")
    patches.forget_inputs(SimpleNamespace(persistence=object()), ["a"])
    patches.freeze_config_files(SimpleNamespace(), str)
    with ExitStack() as stack:
        follow_slurm(stack, executor)
        assert executor.check_active_jobs is check_active_jobs  # nor is half of it left in place
        patches.stop_our_jobs_when_told(stack)
    assert ["does not know this Snakemake" in x.message for x in caplog.records] == [True] * 4


def test_kernels_count_no_references():
    import numba

    from dealermodel.engine.jit import _OPTIONS

    run = simulate(t_end=1)
    assert engine.leaping.advance.targetoptions["_nrt"] is False
    kernel = numba.njit(**_OPTIONS)(lambda x: x[1:][0])
    kernel(run.r.values)
    assert "NRT_incref" not in next(iter(kernel.inspect_llvm().values()))
