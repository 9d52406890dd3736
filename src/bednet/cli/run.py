"""`bednet run`: the workflow, from any folder, carrying on after a run that was killed."""

import json
import os
import sys
from pathlib import Path

from bednet.workflow.config import WILDCARD, read_config
from bednet.workflow.location import ROOT

_PROFILE_FLAGS = ("--profile", "--workflow-profile")


def run_studies(studies: list[Path], results: Path | None, cores: int | None, snakemake_args: list[str]) -> int:
    """The exit code. Without `studies`, those of config/config.yaml."""
    from snakemake.cli import main

    given: dict[str, object] = {"studies": studies} if studies else {}
    config, _ = read_config(given | ({"results": results} if results else {}))
    folder = _shortest(config.results)
    own = ["--snakefile", str(ROOT / "Snakefile"), "--scheduler", "greedy"]
    files = [str(study) for study in studies]
    if WILDCARD.search(folder):
        own += ["--directory", folder]
        files, folder = [os.path.abspath(file) for file in config.studies], "."
    settings = [f"results={json.dumps(folder, ensure_ascii=False)}"]
    settings += [f"studies={json.dumps(files, ensure_ascii=False)}"] if files else []

    passed = _with_bundled_profiles(snakemake_args)
    flags = {argument.partition("=")[0] for argument in passed}
    if cores or not (flags & {*_PROFILE_FLAGS, "--executor", "-e"} or "SNAKEMAKE_PROFILE" in os.environ):
        own += ["--cores", str(cores or "all")]
    if not passed:
        own += ["--quiet", "rules", "host"]
    if flag := next((flag for flag in ("--config", "-C") if flag in passed), None):  # a second would replace the first
        passed[passed.index(flag) + 1 : passed.index(flag) + 1] = settings
    else:
        own += ["--config", *settings]
    # The Snakefile takes a lock that dies with this process, where Snakemake's own would outlive a kill.
    own += ["--nolock", *([] if flags & {"--ignore-incomplete", "--ii"} else ["--rerun-incomplete"])]
    try:
        main([*own, *passed])
    except SystemExit as stop:
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr)
            return 1
        return stop.code or 0
    return 0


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
