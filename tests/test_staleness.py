"""Only what is missing is computed, and nothing stale survives."""

import os
import shutil
import time

import pandas as pd
import pytest
import xarray as xr

from .helpers.project import SUMMARY, Project, edit


@pytest.mark.systems
def test_growing_and_shrinking_a_grid(project):
    project.configure(N=[2, 3])
    assert len(project.run(SUMMARY)) == 4
    first = project.summary()

    project.configure(N=[2, 3, 4], u=[0, 1], seeds=3)
    assert len(project.run(SUMMARY)) == 14
    assert project.table() == (4, 14)

    project.configure(N=[3.0, 2], u=[0.0], seeds=[1, 0])
    assert project.run(SUMMARY) == []
    assert project.scheduled() == {"runs_cached", "store", "summary"}
    assert project.store().transactions.shape == (2, 1, 2)
    pd.testing.assert_frame_equal(project.summary(), first, check_exact=True)

    listing = project.command("prune", project.config)
    assert ("14 unused runs" in listing, len(project.cache())) == (True, 18)
    project.command("prune", project.config, "--delete")
    assert len(project.cache()) == 4
    assert project.run(SUMMARY) == []


@pytest.mark.systems
def test_a_removed_N_leaves_the_tables_and_the_figures(project):
    project.configure(N=[3, 21, 22], figures="market-N3")
    project.run()
    before = project.files()
    assert {"s/turnover.csv", "s/figures/turnover.png"} < set(before)
    project.configure(N=3, figures="market-N3")
    assert project.run() == []
    assert project.summary().N.tolist() == [3]
    assert not list(project.results.glob("s/**/turnover.*"))
    assert "N = 21" not in (project.results / "claims.csv").read_text()
    assert "turnover.csv" not in (project.results / "report.html").read_text()
    # Only one figure is about N = 3 alone.
    unchanged = {name for name, stamp in project.files().items() if before.get(name) == stamp}
    assert unchanged == {f"s/figures/market-N3.{kind}" for kind in ("png", "pdf", "csv")}
    assert project.out_of_date() == set()


@pytest.mark.systems
def test_a_file_goes_only_when_its_replacement_is_made(project):
    studies = {name: {"model": "lattice", "n_b": n_b} for name, n_b in (("s", 2), ("other", 3))}
    project.configure(studies)
    project.write("results/s/figures/mine.png", "a user's own")
    project.run()
    before = project.files()
    ours = set(before) - {"s/figures/mine.png"}

    project.configure(studies, top={"defaults": {"t_end": 50, "seeds": 3}})
    project.run("--dry-run")
    assert project.files() == before
    assert len(project.run("results/s/runs.zarr")) == 1
    assert before.items() - project.files().items() == {("s/runs.zarr", before["s/runs.zarr"])}
    assert project.out_of_date() == ours - {"s/runs.zarr"}
    project.run("results/s/figures")
    drawn = {"s/runs.zarr", *(f"s/figures/lattice.{kind}" for kind in ("png", "pdf", "csv"))}
    assert project.out_of_date() == ours - drawn

    assert project.run("--touch") == []
    assert project.out_of_date() == ours - drawn
    project.run("results/other/summary.csv", "--allowed-rules", "summary", ok=False)
    assert "would be made from out-of-date files" in project.output
    assert len(project.run()) == 1
    assert (project.summary().seeds[0], project.summary("other").seeds[0]) == (3, 3)
    assert project.out_of_date() == set()
    assert project.files()["s/figures/mine.png"] == before["s/figures/mine.png"]

    edit(project.folder / SUMMARY, ",3,", ",4,")
    project.run("--dry-run")
    assert project.scheduled() == {"summary", "methods", "page"}
    project.run("--dry-run", "--forcerun", "store")
    assert {"store", "summary", "figures", "claims", "page"} < project.scheduled()


@pytest.mark.systems
def test_renamed_and_overlapping_studies_share_runs(project):
    project.configure(N=[2, 3])
    project.run(SUMMARY)
    project.configure({"renamed": {"N": [2, 3]}, "a": {"N": [3, 4]}, "b": {"N": 4, "seeds": 3}})
    assert len(project.run(*(f"results/{name}/runs.zarr" for name in ("renamed", "a", "b")))) == 3
    xr.testing.assert_identical(project.store("renamed"), project.store())
    assert "not updated: s." in project.output


@pytest.mark.systems
def test_a_parameter_changed_and_changed_back_without_snakemakes_records(project):
    project.configure(N=3)
    project.run(SUMMARY)
    first = project.summary()
    (project.results / "report.html").write_text("about L = 2")

    shutil.rmtree(project.folder / ".snakemake")
    project.configure(N=3, L=3)
    assert len(project.run(SUMMARY)) == 2
    assert project.store().L == 3
    assert project.summary().mean_square[0] > 1.5 * first.mean_square[0]
    assert project.out_of_date() == {"report.html"}

    shutil.rmtree(project.folder / ".snakemake")
    for path in project.results.glob("s/**/*"):  # nor do timestamps help
        os.utime(path, (time.time() + 9000,) * 2)
    project.configure(N=3)
    assert project.run(SUMMARY) == []
    pd.testing.assert_frame_equal(project.summary(), first, check_exact=True)


@pytest.mark.systems
def test_results_do_not_depend_on_cores_or_order(project, tmp_path):
    project.configure(N=[2, 5], seeds=4)
    project.run(SUMMARY, cores=2)
    with Project(tmp_path / "other") as other:
        other.env = project.env
        other.configure(N=5, seeds=[3, 1])
        other.run(SUMMARY, cores=1)
        other.configure(N=[5, 2], seeds=4)
        other.run(SUMMARY, cores=1)
        assert other.cached_bytes() == project.cached_bytes()
        assert (other.folder / SUMMARY).read_bytes() == (project.folder / SUMMARY).read_bytes()


@pytest.mark.systems
def test_editing_code_rebuilds_what_depends_on_it(project):
    package = project.own_package()
    project.configure(model="lattice", n_b=3)
    project.run()
    for name, rebuilt in (
        ("cli.py", set()),
        ("engine/lattice.py", set()),
        ("report/page.html", {"page"}),
        (
            "_helpers/values.py",
            {"runs_cached", "store", "summary", "figures", "claims", "methods", "page"},
        ),
        ("figures/plotting.py", {"figures", "page"}),
        ("analysis/estimates.py", {"summary", "figures", "claims", "methods", "page"}),
    ):
        original = (package / name).read_text()
        (package / name).write_text(original + "\n")
        project.run("--dry-run")
        assert (project.table(), project.scheduled()) == ((2, 0), rebuilt)
        (package / name).write_text(original)

    edit(package / "analysis/summary.py", 'summary["note"]', 'summary["remark"]')
    assert project.run(SUMMARY) == []
    assert "remark" in project.summary()


@pytest.mark.systems
def test_editing_an_engine_recomputes_what_it_made(project):
    package = project.own_package()
    project.configure(model="lattice", n_b=3, t_end=2000)
    old = project.run(SUMMARY)
    before = project.summary().mean_interval[0]

    edit(package / "engine/tally.py", "weight * squares", "squares")  # not the lattice's concern
    project.run("--dry-run")
    assert project.table() == (2, 0)

    # This function is inlined into a kernel of another file, whose cache numba would keep using.
    edit(package / "engine/normals.py", "xy[1] ** 2) / 2", "xy[1] ** 2)")
    assert len(project.run(SUMMARY)) == 2
    assert "The lattice engine has been edited" in project.output
    assert project.summary().mean_interval[0] > 1.7 * before
    assert all(run.file.exists() for run in old)
