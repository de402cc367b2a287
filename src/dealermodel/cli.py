"""The ``dealermodel`` command."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from . import __version__
from .errors import DealerModelError
from .workflow import environment
from .workflow.environment import plain_errors, workflow_folder

__all__ = ["init", "main", "prune", "run", "status", "workflow_folder"]

PROFILE_FLAGS = ("--profile", "--workflow-profile")


def init(path: Path) -> None:
    starter = (workflow_folder() / "config" / "starter.yaml").read_bytes()
    try:
        with path.open("xb") as file:
            file.write(starter)
    except FileExistsError:
        raise DealerModelError(f"{path} exists; move it away, or give another name") from None
    print(f"Wrote {path}. Edit it, then: dealermodel run {path} --cores all")


def run(config: Path, options: list[str]) -> None:
    """Become Snakemake, so that signals and the exit status are its own."""
    snakefile = workflow_folder() / "Snakefile"
    options = _profiles_by_name(options)
    if not any(
        option.startswith(("-c", "--cores", "-j", "--jobs", *PROFILE_FLAGS)) for option in options
    ):
        options = ["--cores=all", *options]
    os.environ.pop(environment.DISPLAY_VARIABLE, None)
    if "--verbose" in options:
        options.remove("--verbose")  # a second one is Snakemake's own, for its debugging output
    elif not any(option.startswith(("-q", "--quiet")) for option in options):
        os.environ[environment.DISPLAY_VARIABLE] = "1"
    os.environ[environment.CONFIG_VARIABLE] = str(config.absolute())
    environment.ensure_writable_caches()
    os.execv(
        sys.executable,
        [sys.executable, "-P", "-m", "snakemake", f"--snakefile={snakefile}", *options],
    )


def _profiles_by_name(options: list[str]) -> list[str]:
    """Make ``--profile slurm`` and ``--workflow-profile slurm`` both find that profile.

    It is the user's own if there is one, and otherwise ours. A folder of that name that holds no
    profile, such as one for Slurm's logs, does not count.
    """
    words = []
    for option in options:
        words += option.split("=", 1) if option.split("=")[0] in PROFILE_FLAGS else [option]
    for place, word in enumerate(words[1:]):
        if words[place] not in PROFILE_FLAGS or _is_profile(Path(word)) or Path(word).is_absolute():
            continue
        packaged = workflow_folder() / "profiles" / word.removeprefix("profiles/")
        if found := next(filter(_is_profile, (Path("profiles", word), packaged)), None):
            words[place : place + 2] = ["--workflow-profile", str(found.absolute())]
    return words


def _is_profile(path: Path) -> bool:
    names = (file.name for file in path.glob("*.yaml"))
    is_file = path.suffix == ".yaml" and path.is_file()
    return is_file or any(re.fullmatch(r"(profile|config)(\.v\d+\+)?\.yaml", x) for x in names)


def status(config: Path | None) -> None:
    from .sweep.layout import DEFAULT
    from .workflow.status import show

    show(config, DEFAULT)


def prune(configs: list[Path], delete: bool) -> None:
    from .config import load_config
    from .sweep import prune
    from .sweep.lock import lock_results

    unused, leftovers = prune.unused_runs([load_config([x]) for x in configs]), prune.leftovers()
    everything = [*unused, *leftovers]
    megabytes = sum(x.stat().st_size for path in everything for x in (path, *path.rglob("*"))) / 1e6
    others = f" and {len(leftovers)} leftover files" if leftovers else ""
    total = f"{len(unused)} unused runs{others}, {megabytes:.1f} MB"
    for path in everything:
        print(path)
    if everything and delete:
        with lock_results():
            prune.delete(everything)
        print(f"Deleted {total}.")
    else:
        print(f"{total}. Add --delete to remove them." if everything else f"{total}.")


def _path(text: str) -> Path:
    """`make CONFIG=~/my.yaml` passes its tilde on unexpanded."""
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path's method raises for ~nobody-here)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dealermodel",
        description="Simulate the stochastic dealer model, from config to figures.",
    )
    parser.add_argument("--version", action="version", version=f"dealermodel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    command = commands.add_parser("init", help="write a commented config")
    command.add_argument("config", nargs="?", type=_path, default=Path("config.yaml"))

    command = commands.add_parser("run", help="run a config; results go to ./results")
    command.add_argument("--verbose", action="store_true", help="show Snakemake's own output")
    command.add_argument("config", type=_path)
    command.add_argument(
        "options",
        nargs=argparse.REMAINDER,
        help="for Snakemake: --cores all, -n, --profile slurm, ...",
    )

    command = commands.add_parser("status", help="show how far the work in ./results is")
    command.add_argument("config", nargs="?", type=_path, help="by default, the last one run")

    command = commands.add_parser("prune", help="list the cached runs that the configs do not use")
    command.add_argument("configs", nargs="+", type=_path, metavar="config")
    command.add_argument("--delete", action="store_true", help="delete them")
    return parser


def main(argv: Sequence[str] | None = None) -> None:
    args = _parser().parse_args(argv)
    with plain_errors():
        if args.command == "init":
            init(args.config)
        elif args.command == "run":
            run(args.config, ["--verbose", *args.options] if args.verbose else args.options)
        elif args.command == "status":
            status(args.config)
        else:
            prune(args.configs, args.delete)
