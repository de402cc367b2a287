"""Find the profiles that `dealermodel run` is asked for: ours, the user's and the site's."""

import os
import re
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from ..errors import DealerModelError
from .environment import workflow_folder

PROFILE_FLAGS = ("--profile", "--workflow-profile")
#: The plugin that each of our profiles needs. An extra of the profile's name installs it.
_PLUGINS = {
    "slurm": "snakemake_executor_plugin_slurm",
    "queue": "snakemake_executor_plugin_cluster_generic",
}


class Profiles(NamedTuple):
    """Some profiles, each by its path or by a name that is left to Snakemake."""

    general: list[str]  # for --profile. A later one overrides an earlier one.
    workflow: str | None  # for --workflow-profile, which overrides those

    def options(self) -> list[str]:
        """Write them as Snakemake's options."""
        options = [f"--profile={profile}" for profile in self.general]
        return [*options, f"--workflow-profile={self.workflow}"] if self.workflow else options

    def named(self) -> list[str]:
        """List those that the user has asked for, the weakest first."""
        unasked = (None, "none", str(packaged("default")))
        return [str(each) for each in (*self.general, self.workflow) if each not in unasked]

    def describe(self) -> str:
        """Say which are used, or return "" if none was asked for."""
        named = self.named()
        if len(named) > 1:
            return f"Using the profiles {' and '.join(named)}. Where they differ, the later wins."
        return f"Using the profile {named[0]}." if named else ""

    def announce(self) -> None:
        """Print which are used, if any was asked for."""
        if self.named():
            print(self.describe(), file=sys.stderr)


def packaged(name: str) -> Path:
    """Return the path that a profile of ours has."""
    return workflow_folder() / "profiles" / name.removeprefix("profiles/")


def take_from(options: list[str]) -> tuple[Profiles, list[str]]:
    """Find the profiles that a command line names.

    Both flags find the user's `profiles/NAME`, or else ours. `--profile NAME` also finds the site's
    profile of that name, as plain Snakemake does, and the site's settings then override ours.

    Args:
        options: The words for Snakemake.

    Returns:
        The profiles, and the other words.

    Raises:
        DealerModelError: If a profile of ours needs a plugin that is not installed.
    """
    names, workflow_name, others = _split(options)
    inherited = os.environ.get("SNAKEMAKE_PROFILE")
    # Snakemake drops this one at any --profile, but ours is only meant to add to the site's.
    if inherited and all(map(_find_beside_workflow, names)) and inherited not in names:
        names.insert(0, inherited)

    ours = []
    sites = []
    users = []
    for name in names:
        found = _find_beside_workflow(name)
        at_site = _find_at_site(name)
        if at_site or not found:
            sites.append(str(at_site or name))
        if found == packaged(name):
            ours.append(str(found))
        elif found:
            users.append(str(found))
    general = [*ours, *sites, *users]

    if workflow_name:
        is_path = _is_profile(Path(workflow_name))
        found = None if is_path else _find_beside_workflow(workflow_name)
        return Profiles(general, str(found or workflow_name)), others
    if ours and sites and not users:  # a site must not undo what every run of ours relies on
        return Profiles(general, str(packaged("default"))), others
    if ours or users:
        return Profiles(general[:-1], general[-1]), others
    return Profiles(general, None), others


def _split(options: list[str]) -> tuple[list[str], str | None, list[str]]:
    """Return the values of --profile, the last of --workflow-profile, and the other words."""
    names = []
    workflow_name = None
    others = []
    words = iter(options)
    for word in words:
        flag, equals, value = word.partition("=")
        if flag not in PROFILE_FLAGS:
            others.append(word)
            continue
        if not equals:
            value = next(words, "")
        if not value or value.startswith("-"):
            raise DealerModelError(f"{flag} needs the name of a profile, such as slurm")
        if flag == "--profile":
            names.append(value)
        else:
            workflow_name = value
    return names, workflow_name, others


def _find_beside_workflow(name: str) -> Path | None:
    """Find a profile in the user's `profiles/`, or else in ours."""
    path = Path(name)
    ours = packaged(name)
    if path.is_absolute() or (len(path.parts) > 1 and _is_profile(path)):
        return None
    own = Path("profiles", name).absolute()
    if _is_profile(own) and own.resolve() != ours.resolve():  # in a clone, the two are one
        return own
    if not _is_profile(ours):
        return None
    plugin = _PLUGINS.get(ours.name)
    if plugin and not find_spec(plugin):
        raise DealerModelError(
            f"the profile {ours.name} needs the extra of that name: make setup "
            f"EXTRAS={ours.name}, or pip install {plugin.replace('_', '-')}"
        )
    return ours


def _find_at_site(name: str) -> Path | None:
    """Find a profile where Snakemake looks for the value of --profile."""
    from platformdirs import AppDirs

    folders = AppDirs("snakemake", "snakemake")
    places = (Path.cwd(), folders.user_config_path, folders.site_config_path)
    return next(filter(_is_profile, (place / name for place in places)), None)


def _is_profile(path: Path) -> bool:
    """Tell a profile from a folder that only has its name, such as one for Slurm's logs."""
    if path.suffix == ".yaml" and path.is_file():
        return True
    names = (file.name for file in path.glob("*.yaml"))
    return any(re.fullmatch(r"(profile|config)(\.v\d+\+)?\.yaml", name) for name in names)
