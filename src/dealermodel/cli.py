"""The ``dealermodel`` command. Each function imports what it needs, so that all start quickly."""

import argparse
import gc
import logging
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain, pairwise
from pathlib import Path

from . import __version__
from ._helpers import files
from .errors import DealerModelError
from .workflow import environment, profiles, warm
from .workflow.environment import plain_errors, workflow_folder
from .workflow.profiles import PROFILE_FLAGS

__all__ = ["init", "main", "pack", "prune", "run", "status", "workflow_folder"]

#: Snakemake's options that take one path or more. It would make a local folder of a URL.
PATH_FLAGS = (
    *PROFILE_FLAGS,
    *("-d", "--directory", "--configfile", "--configfiles", "--report", "--archive"),
    *("--shadow-prefix", "--conda-prefix", "--local-storage-prefix", "--slurm-logdir"),
)


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command that the arguments name. An error ends the process with its message.

    Args:
        argv: The words after ``dealermodel``; by default, those of this process.
    """
    environment.spell_out_what_terminal_lacks()
    args = _parser().parse_args(argv)
    with plain_errors():
        if args.command == "init":
            init(args.config)
        elif args.command == "run":
            run(args.config, ["--verbose", *args.options] if args.verbose else args.options)
        elif args.command == "status":
            status(args.config)
        elif args.command == "pack":
            pack()
        else:
            prune(args.configs, args.delete, args.as_written)


def init(path: Path) -> None:
    """Write a commented config to start from.

    Args:
        path: The new file.

    Raises:
        DealerModelError: If the file exists.
    """
    path = files.local_path(path, "the config")
    starter = (workflow_folder() / "config" / "starter.yaml").read_bytes()
    try:
        with path.open("xb") as file:
            file.write(starter)
    except FileExistsError:
        raise DealerModelError(f"{path} exists; move it away, or give another name") from None
    print(f"Wrote {path}. Edit it, then: dealermodel run {path} --cores all")


def run(config: Path, options: list[str]) -> None:
    """Run the workflow for a config, into `results` in the working directory.

    This process becomes Snakemake, so that signals and the exit code are Snakemake's own.

    Args:
        config: The config file.
        options: Snakemake's options and targets. ``--verbose`` shows Snakemake's own output in
            place of the progress display.

    Raises:
        SystemExit: When the workflow ends, with the code 0 if it has succeeded.
    """
    gc.set_threshold(100_000)  # or a tenth of the start-up goes to collections that find nothing
    config = files.local_path(config, "the config")
    _refuse_urls(options)
    _refuse_default_storage(options)
    chosen, others = profiles.take_from(options)
    named = chosen.named() if _has_option(options, *PROFILE_FLAGS) else []
    options = [*chosen.options(), *_with_cores(others, named)]
    if "--verbose" in options:
        options.remove("--verbose")  # a second one is Snakemake's own, for its debugging output
        has_display = False
    else:
        has_display = not _has_option(options, "-q", "--quiet")

    os.environ.pop(environment.DISPLAY_VARIABLE, None)
    if has_display:
        chosen.announce()  # without the display, Snakemake names them itself
        os.environ[environment.DISPLAY_VARIABLE] = "1"
        options = ["--logger=dealermodel", *options]
        logging.raiseExceptions = False  # on a full disk, each line of its log would be a traceback
    os.environ[environment.CONFIG_VARIABLE] = str(config.absolute())
    environment.ensure_writable_caches()

    with ExitStack() as stack:
        directory = stack.enter_context(_writable_directory(options))
        if not {"-n", "--dry-run", "--dryrun"} & set(options):
            # The warm process starts first, so that it loads its libraries while Snakemake does.
            draws = not any(option.endswith((".csv", ".zarr")) for option in options)
            stack.enter_context(warm.serving(draws))
        from snakemake.cli import main as snakemake

        from .workflow.host import patches

        stack.callback(patches.cancel_timers)
        if has_display:
            patches.hide_profile_line()
        snakemake([f"--snakefile={workflow_folder() / 'Snakefile'}", *directory, *options])


def status(config: Path | None) -> None:
    """Print how far the work in `results` is, and whether a workflow is running there.

    Args:
        config: The config file whose work is meant, or None for the last one that was run.
    """
    from .sweep.layout import DEFAULT
    from .workflow.monitor import print_status

    print_status(config, DEFAULT)


def prune(configs: list[Path], delete: bool, as_written: bool = False) -> None:
    """List the runs and the leftover files in `results` that no given config uses.

    Args:
        configs: The config files whose runs are kept.
        delete: Whether to delete what is listed.
        as_written: Whether to take the configs only as their files read. By default, the runs are
            kept too that were added to them with ``--config`` or with a further config file.

    Raises:
        DealerModelError: With `delete`, if a workflow is running there, or if the disk is too full
            to take the unused runs out of some packs.
    """
    from .config import load_config
    from .sweep import usage
    from .sweep.cache.prune import delete as delete_runs
    from .sweep.layout import DEFAULT, lock_even_if_full

    kept_configs = [load_config([path]) for path in configs]
    lines = []  # they are printed after deleting, since they may go to a file on the full disk
    if not as_written:
        for path in configs:
            for words, variant in usage.variants_of(path, DEFAULT):
                lines.append(f"Keeping also what was run as: {words} (--as-written would not)")
                kept_configs.append(variant)

    with ExitStack() as stack:
        if delete and DEFAULT.root.exists():
            stack.enter_context(lock_even_if_full())
        unused = list(usage.find_unused(kept_configs))
        leftovers = usage.find_leftovers()
        size = sum(map(usage.size_of, leftovers)) + sum(each.size() for each in unused)
        if delete:
            unused_paths = (path for each in unused for path in each.paths())
            delete_runs(chain(leftovers, unused_paths))

    for each in unused:
        part = "" if each.is_whole_file else f": {len(each.seeds)} of its runs"
        lines.append(f"{each.path}{part}")
    lines += map(str, leftovers)
    others = f" and {len(leftovers)} leftover files" if leftovers else ""
    total = f"{usage.count_unused(unused)} unused runs{others}, {size / 1e6:.1f} MB"
    if not unused and not leftovers:
        lines.append(f"{total}.")
    elif delete:
        lines.append(f"Deleted {total}.")
    else:
        lines.append(f"{total}. Add --delete to remove them.")
    print("\n".join(lines))


def pack() -> None:
    """Merge the files in `results/cache` into fewer, and print how many there were and are.

    Raises:
        DealerModelError: If there is no cache, if it is read-only, or if a workflow is using it.
    """
    from .sweep.cache import all_folders
    from .sweep.cache.pack import merge_files
    from .sweep.cache.packs import describe_damage
    from .sweep.layout import DEFAULT, lock_results

    if not DEFAULT.cache.is_dir():
        raise DealerModelError(f"there is no {DEFAULT.cache} here; go to the folder that has it")
    files.require_writable(DEFAULT.cache, "packing must write new files before it deletes any")
    with lock_results():
        points = [merge_files(folder) for folder in all_folders()]
    for point in points:
        for path in point.damaged:
            print(f"{describe_damage(path)}, and was left for the next run to replace.")
    before = sum(point.files_before for point in points)
    after = sum(point.files_after for point in points)
    print(f"The runs of {len(points)} points were in {before} files, and are now in {after}.")


def _has_option(options: list[str], *flags: str) -> bool:
    """Tell whether one of the flags is given, alone or with its value attached."""
    return any(option.startswith(flags) for option in options)


def _refuse_urls(options: list[str]) -> None:
    flag = ""  # the last one seen, since a flag may take several words
    for option in options:
        value = option
        if option.startswith("--"):
            flag, _, value = option.partition("=")
        elif option.startswith("-"):
            flag = option[:2]
            value = option[2:].removeprefix("=")
        if flag in PATH_FLAGS:
            files.local_path(value, flag)


def _refuse_default_storage(options: list[str]) -> None:
    """Refuse it before Snakemake asks for the provider's plugin. The rules refuse it too."""
    flag = "--default-storage-provider"
    for option, following in pairwise([*options, ""]):
        name, equals, value = option.partition("=")
        if name == flag and (value if equals else following) != "none":
            raise environment.no_shared_disk(flag)


@contextmanager
def _writable_directory(options: list[str]) -> Iterator[list[str]]:
    """Yield the options that let Snakemake work here, even if it cannot write its `.snakemake/`.

    It then works in a temporary folder, which has a link to the results.
    """
    cause = files.why_unwritable(Path(".snakemake").absolute())
    if not cause or _has_option(options, "-d", "--directory"):
        yield []
        return
    results = Path("results").absolute()
    if not results.exists() or _has_option(options, "--report", "--archive"):
        raise DealerModelError(f"the workflow must write here, but {cause}")
    with tempfile.TemporaryDirectory(prefix="dealermodel-") as folder:
        Path(folder, results.name).symlink_to(results)
        yield [f"--directory={folder}"]


def _with_cores(options: list[str], named_profiles: list[str]) -> list[str]:
    """Ask for all cores unless the user or a profile decides, and write "all" as a number.

    Snakemake's own `all` takes no notice of a container's limit.
    """
    from .sweep.schedulers import available_cores

    profile_may_decide = set(named_profiles) - {str(profiles.packaged("dask"))}
    if not profile_may_decide and not _has_option(options, "-c", "--cores", "-j", "--jobs"):
        options = ["--cores=all", *options]
    words: list[str] = []
    for option in options:
        if option == "all" and words and words[-1] in ("-c", "--cores"):
            words[-1] = f"--cores={available_cores()}"
        elif option in ("-call", "--cores=all"):
            words.append(f"--cores={available_cores()}")
        else:
            words.append(option)
    return words


def _config_path(text: str) -> Path:
    """Read a config's path, and expand its tilde, which `make CONFIG=~/my.yaml` does not."""
    with plain_errors():
        return files.local_path(text, "the config")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dealermodel",
        description="Simulate the stochastic dealer model, from config to figures.",
    )
    parser.add_argument("--version", action="version", version=f"dealermodel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    command = commands.add_parser("init", help="write a commented config")
    command.add_argument("config", nargs="?", type=_config_path, default=Path("config.yaml"))

    command = commands.add_parser("run", help="run a config; results go to ./results")
    command.add_argument("--verbose", action="store_true", help="show Snakemake's own output")
    command.add_argument("config", type=_config_path)
    command.add_argument(
        "options",
        nargs=argparse.REMAINDER,
        help="for Snakemake: --cores all, -n, --profile slurm, ...",
    )

    command = commands.add_parser("status", help="show how far the work in ./results is")
    command.add_argument(
        "config", nargs="?", type=_config_path, help="by default, the last one run"
    )

    command = commands.add_parser("prune", help="list the cached runs that the configs do not use")
    command.add_argument("configs", nargs="+", type=_config_path, metavar="config")
    command.add_argument("--delete", action="store_true", help="delete them")
    command.add_argument(
        "--as-written", action="store_true", help="also the runs that --config added to them"
    )

    commands.add_parser("pack", help="merge the files of ./results/cache into fewer")
    return parser
