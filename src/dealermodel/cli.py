"""The ``dealermodel`` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from . import __version__
from .errors import DealerModelError

PROFILE_FLAGS = ("--profile", "--workflow-profile")


def workflow_folder() -> Path:
    """Where the Snakefile is: inside the package when it came from a wheel, else the checkout."""
    packaged = Path(__file__).parent / "_workflow"
    return packaged if packaged.is_dir() else Path(__file__).parents[2]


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
    from .workflow import CONFIG_VARIABLE

    snakefile = workflow_folder() / "Snakefile"
    options = _profiles_by_name(options)
    if not any(
        option.startswith(("-c", "--cores", "-j", "--jobs", *PROFILE_FLAGS)) for option in options
    ):
        options = ["--cores=all", *options]
    os.environ[CONFIG_VARIABLE] = str(config.absolute())
    os.execv(
        sys.executable,
        [sys.executable, "-P", "-m", "snakemake", f"--snakefile={snakefile}", *options],
    )


def _profiles_by_name(options: list[str]) -> list[str]:
    """Make ``--profile slurm`` and ``--workflow-profile slurm`` both mean the packaged profile."""
    words = []
    for option in options:
        words += option.split("=", 1) if option.split("=")[0] in PROFILE_FLAGS else [option]
    for place, word in enumerate(words[1:]):
        packaged = workflow_folder() / "profiles" / word.removeprefix("profiles/")
        own = Path(word).is_absolute() or any(Path(x, word).exists() for x in (".", "profiles"))
        if words[place] in PROFILE_FLAGS and packaged.is_dir() and not own:
            words[place : place + 2] = ["--workflow-profile", str(packaged)]
    return words


def prune(configs: list[Path], delete: bool) -> None:
    from .config import load_config
    from .sweep import prune
    from .sweep.lock import lock_results

    unused = prune.unused_runs([load_config([path]) for path in configs])
    total = f"{len(unused)} unused runs, {sum(path.stat().st_size for path in unused) / 1e6:.1f} MB"
    for path in unused:
        print(path)
    if unused and delete:
        with lock_results():
            prune.delete(unused)
        print(f"Deleted {total}.")
    else:
        print(f"{total}.{' Add --delete to remove them.' * bool(unused)}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dealermodel",
        description="Simulate the stochastic dealer model, from config to figures.",
    )
    parser.add_argument("--version", action="version", version=f"dealermodel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    command = commands.add_parser("init", help="write a commented config")
    command.add_argument("config", nargs="?", type=Path, default=Path("config.yaml"))

    command = commands.add_parser("run", help="run a config; results go to ./results")
    command.add_argument("config", type=Path)
    command.add_argument(
        "options",
        nargs=argparse.REMAINDER,
        help="for Snakemake: --cores all, -n, --profile slurm, ...",
    )

    command = commands.add_parser("prune", help="list the cached runs that the configs do not use")
    command.add_argument("configs", nargs="+", type=Path, metavar="config")
    command.add_argument("--delete", action="store_true", help="delete them")
    return parser


def main(argv: Sequence[str] | None = None) -> None:
    args = _parser().parse_args(argv)
    try:
        if args.command == "init":
            init(args.config)
        elif args.command == "run":
            run(args.config, args.options)
        else:
            prune(args.configs, args.delete)
    except (DealerModelError, OSError) as error:
        sys.exit(f"Error: {error}")
