"""`bednet run`: the workflow, from any folder, carrying on after a run that was killed."""

import contextlib
import json
import logging
import os
import sys
import time
from pathlib import Path

from snakemake.cli import main

from bednet.study.progress import QUIET_SECONDS
from bednet.workflow.config import WILDCARD, read_config
from bednet.workflow.location import ROOT
from bednet.workflow.pipeline import Pipeline

_PROFILE_FLAGS = ("--profile", "--workflow-profile")


def run_studies(studies: list[Path], results: Path | None, cores: int | None, snakemake_args: list[str]) -> int:
    """The exit code. Without `studies`, those of config/config.yaml."""
    given: dict[str, object] = {"studies": studies} if studies else {}
    config, _ = read_config(given | ({"results": results} if results else {}))
    folder = _shortest(config.results)
    own = ["--snakefile", str(ROOT / "Snakefile"), "--scheduler", "greedy"]
    files = [str(study) for study in studies]
    home = "."  # where Snakemake works, and keeps .snakemake/
    if WILDCARD.search(folder) or not os.access(home, os.W_OK):
        home, folder, files = folder, ".", [os.path.abspath(file) for file in config.studies]
        own += ["--directory", home]
    settings = [f"results={json.dumps(folder, ensure_ascii=False)}"]
    settings += [f"studies={json.dumps(files, ensure_ascii=False)}"] if files else []

    passed = _with_bundled_profiles(snakemake_args)
    flags = {argument.partition("=")[0] for argument in passed}
    if cores or not (flags & {*_PROFILE_FLAGS, "--executor", "-e"} or "SNAKEMAKE_PROFILE" in os.environ):
        own += ["--cores", str(cores or "all")]
    if flag := next((flag for flag in ("--config", "-C") if flag in passed), None):  # a second would replace the first
        passed[passed.index(flag) + 1 : passed.index(flag) + 1] = settings
    else:
        own += ["--config", *settings]
    # The Snakefile takes a lock that dies with this process, where Snakemake's own would outlive a kill.
    # And files appear whole: one that exists is finished, even if its job was killed a moment later.
    own += ["--nolock", *([] if flags & {"--rerun-incomplete", "--ri"} else ["--ignore-incomplete"])]

    start, log, brief = Path.cwd(), logging.getLogger("snakemake.logging"), _Brief()
    if not passed:
        log.addFilter(brief)
    try:
        main([*own, *passed])
    except SystemExit as stop:
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr)
        if stop.code:
            return stop.code if isinstance(stop.code, int) else 1
    finally:
        log.removeFilter(brief)
    if brief.idle:  # Snakemake then calls no handler
        with contextlib.chdir(start / home):
            Pipeline({"studies": files or config.studies, "results": folder}).finish(succeeded=True)
    return 0


class _Brief(logging.Filter):
    """Leaves Snakemake its warnings and errors, and a count of steps now and then. Jobs speak for themselves."""

    def __init__(self) -> None:
        super().__init__()
        self.idle, self.shown = False, time.monotonic()

    def filter(self, record: logging.LogRecord) -> bool:
        event = getattr(record, "event", None)
        if str(record.msg).startswith("Nothing to be done"):
            self.idle = True
            return True
        if event == "progress" and time.monotonic() - self.shown > QUIET_SECONDS:
            self.shown = time.monotonic()
            return True
        return record.levelno >= logging.WARNING and event != "job_error"


def _shortest(folder: str) -> str:
    """Relative if it lies within the current folder, so that every spelling of it means the same files."""
    path = Path(os.path.abspath(os.path.expanduser(folder)))
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _with_bundled_profiles(arguments: list[str]) -> list[str]:
    """`--profile slurm` means the bundled profile, unless the user has a folder of that name."""
    words = [word for a in arguments for word in (a.split("=", 1) if a.partition("=")[0] in _PROFILE_FLAGS else [a])]
    for index, name in enumerate(words[1:], start=1):
        bundled = ROOT / "workflow" / "profiles" / name
        own = [Path(name), Path("~/.config/snakemake", name).expanduser()]
        if words[index - 1] in _PROFILE_FLAGS and bundled.is_dir() and not any(path.exists() for path in own):
            words[index] = str(bundled)
    return words
