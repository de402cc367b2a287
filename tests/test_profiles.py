"""Which profiles a command gets, what a dry run plans with them, and the settings we refuse."""

import re
from importlib.util import find_spec

import pytest
from snakemake.cli import parse_args

from dealermodel import cli
from dealermodel.errors import DealerModelError
from dealermodel.workflow import profiles

from .helpers.project import ROOT, need


@pytest.fixture
def settings(tmp_path, monkeypatch):
    """Save some profiles, and return what Snakemake makes of a command line."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("XDG_CONFIG_DIRS", str(tmp_path / "etc"))
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)

    def settings(command, saved):
        for folder, text in saved.items():
            (tmp_path / folder).mkdir(parents=True)
            (tmp_path / folder / "config.yaml").write_text(text)
        chosen, others = profiles.take_from(command.split())
        _, args = parse_args([f"--snakefile={ROOT / 'Snakefile'}", *chosen.options(), *others])
        return args, chosen.describe()

    return settings


# The profile `dask` needs no plugin, and all of ours are found alike.
@pytest.mark.parametrize("place", ["home/snakemake/dask", "etc/snakemake/dask", "dask"])
def test_the_sites_profile_is_used_together_with_ours(settings, tmp_path, place):
    site = "cores: 3\nnolock: false\ndefault-resources: {slurm_account: physics}"
    args, sentence = settings("--profile dask", {place: site})
    assert args.cores == 3
    assert "slurm_account" in args.default_resources
    assert "dask_backlog" in args.resources
    assert args.nolock
    assert f"{ROOT / 'profiles/dask'} and {tmp_path / place}." in sentence


def test_the_users_profile_replaces_ours_and_wins_over_the_sites(settings):
    saved = {"home/snakemake/dask": "cores: 3\nretries: 7", "profiles/dask": "cores: 5"}
    args, sentence = settings("--profile=dask", saved)
    assert (args.cores, args.retries) == (5, 7)
    assert str(ROOT) not in sentence


@pytest.mark.parametrize(
    "command", ["--profile dask", "--profile mine --profile dask", "--workflow-profile dask"]
)
def test_a_profile_of_another_name_is_kept(settings, monkeypatch, command):
    monkeypatch.setenv("SNAKEMAKE_PROFILE", "mine")
    args, sentence = settings(command, {"home/snakemake/mine": "retries: 7"})
    assert args.retries == 7
    assert "dask_backlog" in args.resources
    assert sentence.count("mine") == 1


def test_ours_is_kept_beside_a_workflow_profile(settings):
    args, _ = settings("--profile dask --workflow-profile mine", {"profiles/mine": "cores: 5"})
    assert args.cores == 5
    assert "dask_backlog" in args.resources


def test_a_missing_name_or_plugin_is_named(settings, monkeypatch):
    with pytest.raises(DealerModelError, match="--profile needs the name"):
        settings("--profile -n", {})
    monkeypatch.setattr(profiles, "find_spec", lambda name: None)
    with pytest.raises(DealerModelError, match="EXTRAS=queue"):
        settings("--profile queue", {})


@pytest.mark.systems
def test_a_dry_run_plans_the_jobs_of_the_real_run(project):
    """Eight runs of 208 s go to three slots as three jobs, as a test with a real Slurm shows."""
    need(find_spec("snakemake_executor_plugin_slurm"), "the slurm extra")
    project.configure(N=100_000, t_end=500, seeds=8)
    project.run("--dry-run", "--workflow-profile=slurm", "--jobs=3", cores=1024)
    assert re.search(r"^simulate +3$", project.output, re.M)
    assert "Jobs for the queue: 3. The largest ask for 2 CPUs, 24 min" in project.output
    project.run("--dry-run", "--jobs=3")
    assert re.search(r"^simulate +8$", project.output, re.M)
    assert "queue" not in project.output.replace(str(project.folder), "")


@pytest.mark.parametrize("flag", ["--default-storage-provider s3", "--default-storage-provider=fs"])
def test_default_storage_is_refused_before_its_plugin_is_asked_for(tmp_path, flag):
    with pytest.raises(DealerModelError, match=r"storage-provider cannot be used.*Dask"):
        cli.run(tmp_path / "config.yaml", flag.split())


@pytest.mark.systems
def test_a_bad_timeout_and_an_unknown_queue_are_named(project):
    need(find_spec("snakemake_executor_plugin_cluster_generic"), "the queue extra")
    project.configure(N=3)
    project.env["PATH"] = str(project.folder)  # which has no queue's commands
    options = ["--workflow-profile=queue", "--cluster-generic-submit-cmd=condor_submit"]
    project.run(*options, "--resources", "queue_timeout=0", ok=False)
    assert "Error: queue_timeout must be a whole number of seconds" in project.output
    project.run(*options, ok=False)
    assert "'condor_submit' is for no PBS, SGE, LSF or Slurm" in project.output


@pytest.mark.systems
@pytest.mark.parametrize("shared", ["none", "persistence software-deployment sources"])
def test_a_queue_without_a_shared_disk_is_refused(project, shared):
    need(find_spec("snakemake_executor_plugin_slurm"), "the slurm extra")
    project.configure(N=3)
    project.run("--workflow-profile=slurm", "--shared-fs-usage", *shared.split(), ok=False)
    assert re.search(r"Error: --shared-fs-usage without input-output.*Dask", project.output)
    assert not project.results.exists()
