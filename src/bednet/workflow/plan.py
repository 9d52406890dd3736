"""One study's place in a results folder: its chunks, its stages, and the path of each."""

import contextlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bednet.study.chunking import Chunks, chunks_of
from bednet.study.definition import Study
from bednet.study.designs import designs
from bednet.workflow import keys
from bednet.workflow.records import Record, read_record

PRIVATE = ".bednet"  # within the results folder: the run's lock, and the key files


@dataclass(frozen=True)
class Stage:
    """Work whose outputs have fixed names in `folder`.

    Snakemake cannot tell from such names that they are stale. So the stage has an empty input named by its key, and
    removes those of other keys when it runs: a changed key is a missing file, whatever Snakemake remembers.
    """

    name: str
    key: str
    folder: Path
    work: Path
    key_folder: Path

    @property
    def key_file(self) -> Path:
        return self.key_folder / self.key

    @property
    def done(self) -> Path:
        return self.work / f"{self.name}.done"

    @property
    def record_file(self) -> Path:
        return self.work / f"{self.name}.json"

    def record(self) -> Record | None:
        """The record of its last run, if that had today's key."""
        record = read_record(self.record_file)
        return record if record and record.key == self.key else None

    def is_current(self) -> bool:
        record = self.record()
        return record is not None and record.is_intact(self.folder)

    def expire_if_damaged(self) -> None:
        """Makes Snakemake run a finished stage again if one of its files has since been deleted or changed."""
        with contextlib.suppress(OSError):
            # A newer key file already calls for the stage, perhaps in a run that is under way.
            if self.key_file.stat().st_mtime_ns <= self.done.stat().st_mtime_ns and not self.is_current():
                self.key_file.unlink()


class Plan:
    def __init__(self, study: Study, results: Path) -> None:
        self.study, self.results = study, results
        self.folder = results / study.name
        self.work = self.folder / "work"
        self.chunks: dict[str, Chunks] = {name: chunks_of(design) for name, design in designs(study).items()}
        self.solve_keys = {name: keys.solve_key(chunks) for name, chunks in self.chunks.items()}
        self.price_keys = {name: keys.price_key(chunks) for name, chunks in self.chunks.items() if chunks.priced}

    @cached_property
    def stages(self) -> dict[str, Stage]:
        return {name: self.stage(name, key) for name, key in keys.stage_keys(self.study, self.chunks).items()}

    def stage(self, name: str, key: str) -> Stage:
        return Stage(name, key, self.folder, self.work, self.results / PRIVATE / "keys" / name / self.study.name)

    def solved_file(self, design: str, index: int) -> Path:
        return self.work / "solved" / f"{design}-{self.solve_keys[design]}" / f"{index}.npz"

    def priced_file(self, design: str, index: int) -> Path:
        return self.work / "priced" / f"{design}-{self.price_keys[design]}" / f"{index}.npz"

    def solved_files(self, design: str) -> list[Path]:
        return [self.solved_file(design, index) for index in range(len(self.chunks[design].solved))]

    def final_files(self, design: str) -> list[Path]:
        """The chunks that a design's dataset is assembled from; none if the study has no such design."""
        if design not in self.chunks:
            return []
        priced = [self.priced_file(design, index) for index in range(len(self.chunks[design].priced))]
        return priced or self.solved_files(design)


def index_stage(results: Path, names: list[str]) -> Stage:
    """The page across the studies `names`."""
    private = results / PRIVATE
    return Stage("index", keys.digest(sorted(names), keys.code("page")), results, private, private / "keys" / "index")


def reported_studies(results: Path) -> list[str]:
    """The studies that have a report in the folder, from this run or another."""
    return sorted(path.parent.parent.name for path in results.glob("*/work/page.done"))
