import pytest

from .project import Project


@pytest.fixture(scope="session", autouse=True)
def _no_site_slurm(tmp_path_factory):
    """Snakemake's Slurm plugin calls scontrol at every start. Keep it from any real cluster."""
    empty = tmp_path_factory.mktemp("slurm") / "slurm.conf"
    empty.touch()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(empty))
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # or every job compiles the package
        patch.delenv("DEALERMODEL_CONFIG", raising=False)
        yield


@pytest.fixture
def project(tmp_path):
    with Project(tmp_path / "work") as project:
        yield project
