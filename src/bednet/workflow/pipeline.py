"""What the Snakefile asks: each job's inputs, needs and command, and what to do at the start and end of a run.

It imports neither SymPy nor Numba, since every cluster job parses the Snakefile again.
"""

import asyncio
import contextlib
import json
import os
import re
import shlex
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from snakemake.io import ancient

from bednet.errors import InputError, Place
from bednet.storage import PARTIAL_PREFIX, write_text
from bednet.study import preflight
from bednet.workflow import locks
from bednet.workflow.config import WILDCARD, load_studies, read_config
from bednet.workflow.location import IN_CHECKOUT, PACKAGE
from bednet.workflow.plan import PRIVATE, Plan, index_stage, reported_studies
from bednet.workflow.resources import Needs, needs
from bednet.workflow.summary import summary

CLOCK = Path(".snakemake", "bednet-clock")

_AFTER = {
    "economics": ("assemble",),
    "analysis": ("trajectories",),
    "plot": ("assemble", "trajectories", "economics", "analysis"),
    "page": ("assemble", "trajectories", "economics", "analysis", "plot", "paper"),
}
_DESIGNS = {"assemble": "sweep", "economics": "draws", "analysis": "sensitivity"}


@contextlib.contextmanager
def _plain_errors() -> Iterator[None]:
    """Snakemake would bury the message under a traceback."""
    try:
        yield
    except InputError as error:
        sys.exit(str(error))
    except OSError as error:
        sys.exit(f"{error.filename}: {error.strerror}" if error.filename else str(error))


class Pipeline:
    """Functions of `wildcards` are for the rules. Without Snakemake's `workflow`, it only reads."""

    def __init__(self, config: Mapping[str, Any], workflow: Any = None) -> None:
        self.workflow = workflow
        self.lock: IO[bytes] | None = None
        with _plain_errors():
            settings, places = read_config(config)
            self.results = Path(os.path.normpath(os.path.expanduser(settings.results)))
            if WILDCARD.search(str(self.results)):
                hint = "Choose another folder, or use 'bednet run'."
                raise InputError("Snakemake takes braces in a path for a wildcard", Place(str(self.results)), hint)
            self.plans = {study.name: Plan(study, self.results) for study in load_studies(settings.studies, places)}
            self.stages = [stage for plan in self.plans.values() for stage in plan.stages.values()]
        self.indexed = list(dict.fromkeys([*self.plans, *reported_studies(self.results)]))
        self.index = index_stage(self.results, self.indexed)
        if workflow and workflow.is_main_process:  # not the copy of Snakemake within a cluster's job
            for stage in (*self.stages, self.index):
                stage.expire_if_damaged()
            with _plain_errors():
                write_text(CLOCK, str(time.time_ns()))

    def path(self, pattern: str) -> str:
        """A pattern within the results folder."""
        return str(self.results / pattern)

    @property
    def study_names(self) -> str:
        return "|".join(map(re.escape, self.plans))

    @property
    def key_files(self) -> str:
        return self.path(f"{PRIVATE}/keys/{{key_file}}")

    def clock(self, wildcards: Any) -> Any:
        """The input of a key file. Snakemake overlooks a missing input, unless what it is made from is new."""
        exists = os.path.exists(self.results / PRIVATE / "keys" / wildcards.key_file)
        return ancient(str(CLOCK)) if exists else str(CLOCK)

    def targets(self, *left_out: str) -> list[str]:
        return [str(stage.done) for stage in (*self.stages, self.index) if stage.name not in left_out]

    def inputs(self, rule: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: list(map(str, self._inputs(rule, wildcards)))

    def threads(self, rule: str) -> Callable[[Any], int]:
        flow = self.workflow
        return lambda wildcards: self._needs(rule, wildcards).threads(flow.non_local_exec or flow.remote_exec)

    def resources(self, rule: str) -> dict[str, Callable[..., int]]:
        return {
            "mem_mb": lambda wildcards, attempt: self._needs(rule, wildcards).mem_mb(attempt),
            "runtime": lambda wildcards, attempt, threads: self._needs(rule, wildcards).runtime(attempt, threads),
        }

    def command(self, rule: str) -> Callable[[Any, int], str]:
        """Snakemake does not track a parameter that depends on `threads`, so moving a folder reruns nothing."""

        def command(wildcards: Any, threads: int) -> str:
            job = {"rule": rule, "results": str(self.results)} | self._details(rule, wildcards)
            words = [sys.executable, "-P", "-m", "bednet.workflow.job", json.dumps(job), str(threads)]
            search = [str(PACKAGE.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
            # The threads of joblib use the cores; a linear algebra library must not add its own.
            settings = [f"{library}_NUM_THREADS=1" for library in ("OMP", "OPENBLAS", "MKL")]
            settings += [f"PYTHONPATH={os.pathsep.join(search)}"] if IN_CHECKOUT else []
            return shlex.join(["env", *settings]) + " " + shlex.join(words)

        return command

    def start(self) -> None:
        """Before any job: takes the results folder, and makes the checks that need SymPy."""
        with _plain_errors():
            for plan in self.plans.values():
                if not all(plan.stages[name].record() for name in ("assemble", "page")):
                    preflight.check(plan.study)
            self.lock = locks.claim(self.results)
            for plan in self.plans.values():
                for left in plan.folder.rglob(f"{PARTIAL_PREFIX}*"):
                    left.unlink(missing_ok=True)
            self._accept_finished(self.workflow.persistence)

    def _accept_finished(self, persistence: Any) -> None:
        """Clears Snakemake's marks of "incomplete" from the whole files of a killed run, for the sake of later runs."""
        for job in (job for job in persistence.dag.jobs if job.wildcards.get("study") in self.plans):
            for file in asyncio.run(persistence.incomplete(job)):
                persistence.cleanup_metadata(file)

    def finish(self, succeeded: bool) -> None:
        if self.lock:
            self.lock.close()
        print(summary(list(self.plans.values()), self.index), file=sys.stderr)
        if not succeeded:
            print("The run stopped early. The same command carries on from the finished work.", file=sys.stderr)

    def _inputs(self, rule: str, wildcards: Any) -> list[Path]:
        if rule == "index":
            return [self.index.key_file, *(self.results / name / "work" / "page.done" for name in sorted(self.indexed))]
        plan = self.plans[wildcards.study]
        if rule == "price":
            return [plan.solved_file(wildcards.design, plan.chunks[wildcards.design].source(int(wildcards.chunk)))]
        chunks = plan.solved_files("sweep") if rule == "trajectories" else plan.final_files(_DESIGNS.get(rule, ""))
        earlier = [plan.stages[name].done for name in _AFTER.get(rule, ()) if name in plan.stages]
        return [plan.stages[rule].key_file, *earlier, *chunks]

    def _needs(self, rule: str, wildcards: Any) -> Needs:
        plan = self.plans[wildcards.study]
        return needs(plan, rule, wildcards.get("design", "sweep"), int(wildcards.get("chunk", 0)))

    def _details(self, rule: str, wildcards: Any) -> dict[str, Any]:
        if rule == "index":
            return {"key": self.index.key, "studies": self.indexed}
        plan = self.plans[wildcards.study]
        details = {"study": plan.study.document.file, "key": wildcards.get("key") or plan.stages[rule].key}
        if rule in ("solve", "price"):
            return details | {"design": wildcards.design, "chunk": int(wildcards.chunk)}
        return details
