"""What each stage does. Each imports its work when it runs, since a job should start quickly."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from bednet.errors import InputError, Place
from bednet.storage import Artifact
from bednet.study.chunking import trajectory_times
from bednet.workflow import store
from bednet.workflow.plan import Plan, Stage
from bednet.workflow.records import Record, describe_files, read_record, remove_outputs, write_record


@dataclass
class Made:
    """`files` are what a stage wrote besides its tables and figures."""

    files: list[str] = field(default_factory=list)
    artifacts: list[Artifact] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def perform(stage: Stage, work: Callable[[], Made]) -> None:
    """Replaces the stage's outputs. The mark that it is done comes last."""
    stage.done.unlink(missing_ok=True)
    for other in stage.key_folder.glob("*"):
        if other != stage.key_file:
            other.unlink(missing_ok=True)
    remove_outputs(stage.record_file, stage.folder)
    made = work()
    names = [*made.files, *(artifact.path for artifact in made.artifacts)]
    names += [name.removesuffix(".png") + ".pdf" for name in names if name.endswith(".png")]
    files = describe_files(stage.folder, (name for name in names if (stage.folder / name).exists()))
    write_record(Record(stage.key, files, made.artifacts, made.notes), stage.record_file)
    stage.done.touch()


def assemble(plan: Plan, n_jobs: int) -> Made:
    from bednet.study.assembly import assemble
    from bednet.study.datasets import write_dataset
    from bednet.study.failures import describe

    store.prune(plan)
    dataset = assemble(plan.chunks["sweep"].design, store.whole(plan, "sweep", n_jobs), n_jobs)
    write_dataset(dataset, plan.folder / "sweep.nc")
    return Made(["sweep.nc"], notes=describe(dataset))


def trajectories(plan: Plan, n_jobs: int) -> Made:
    from bednet.study.datasets import write_dataset
    from bednet.study.trajectories import showcase, write_trajectories

    chunks, files = plan.chunks["sweep"], ["showcase.nc"]
    read = lru_cache(maxsize=1)(lambda index: store.solved(plan, "sweep", index, n_jobs, with_schedules=True))
    write_dataset(showcase(chunks, read), plan.folder / "showcase.nc")
    if trajectory_times(plan.study):
        write_trajectories(chunks, read, plan.folder / "trajectories.nc", n_jobs)
        files.append("trajectories.nc")
    return Made(files)


def economics(plan: Plan, n_jobs: int) -> Made:
    from bednet.economics import stage
    from bednet.study.assembly import assemble_samples
    from bednet.study.datasets import write_dataset
    from bednet.study.failures import describe

    made = Made()
    if plan.study.uncertainty:
        design = plan.chunks["draws"].design
        dataset = assemble_samples(design, store.whole(plan, "draws", n_jobs))
        dataset.attrs["treatment"] = plan.study.uncertainty.schedule
        count = dataset.sizes["draw"] - 2 * dataset.sizes["parameter"]
        draws, one_way = dataset.isel(draw=slice(count)), dataset.isel(draw=slice(count, None))
        write_dataset(draws, plan.folder / "draws.nc")
        write_dataset(one_way.assign_coords(draw=one_way["draw"] - count), plan.folder / "one_way.nc")
        made = Made(["draws.nc", "one_way.nc"], notes=describe(draws, "runs of draws"))
    made.artifacts = stage.run(plan.study, plan.folder, n_jobs)
    return made


def analysis(plan: Plan, n_jobs: int) -> Made:
    from bednet.analysis import stage
    from bednet.derivation import stage as derivation
    from bednet.study.assembly import assemble_samples
    from bednet.study.datasets import write_dataset
    from bednet.study.failures import describe

    made = Made()
    if "sensitivity" in plan.chunks:
        dataset = assemble_samples(plan.chunks["sensitivity"].design, store.whole(plan, "sensitivity", n_jobs))
        write_dataset(dataset, plan.folder / "sensitivity.nc")
        made = Made(["sensitivity.nc"], notes=describe(dataset, "solves of sensitivity samples"))
    made.artifacts = [*stage.run(plan.study, plan.folder, n_jobs), *derivation.run(plan.study, plan.folder, n_jobs)]
    return made


def plot(plan: Plan, n_jobs: int) -> Made:
    from bednet.report import stage

    return Made(artifacts=stage.run(plan.study, plan.folder, n_jobs))


def paper(plan: Plan, n_jobs: int) -> Made:
    from bednet.papers import stage

    return Made(artifacts=stage.run(plan.study, plan.folder, n_jobs))


def page(plan: Plan, n_jobs: int) -> Made:
    from bednet.report import page

    artifacts = []
    for name in ("economics", "plot", "analysis", "paper"):
        if stage := plan.stages.get(name):
            if (record := stage.record()) is None:
                raise InputError("this record is missing or out of date", Place(str(stage.record_file)), "Run again.")
            artifacts += record.artifacts
    own = page.run(plan.study, plan.folder, artifacts)
    _gallery(plan.folder, artifacts, plan.work / "gallery")
    return Made(["report.html", "summary.json"], own)


def index(results: Path, names: list[str]) -> Made:
    from bednet.report import page

    page.index(results, names)
    return Made(["index.html"])


WORK = {work.__name__: work for work in (assemble, trajectories, economics, analysis, plot, paper, page)}


def run(plan: Plan, name: str, n_jobs: int) -> None:
    """The first stage to run clears away all that is out of date, so a run cut short never mixes old with new."""
    for other in WORK:
        stage = plan.stages.get(other) or plan.stage(other, "")
        if (record := read_record(stage.record_file)) and record.key != stage.key:
            stage.done.unlink(missing_ok=True)
            remove_outputs(stage.record_file, stage.folder)
    perform(plan.stages[name], lambda: WORK[name](plan, n_jobs))


def _gallery(folder: Path, artifacts: list[Artifact], gallery: Path) -> None:
    """Figures and short tables by topic. `snakemake --report` takes files of unknown names only from a folder."""
    shutil.rmtree(gallery, ignore_errors=True)
    gallery.mkdir()
    for artifact in artifacts:
        source = folder / artifact.path
        if source.suffix == ".png" or (source.suffix == ".csv" and source.stat().st_size < 200_000):
            target = gallery / artifact.topic.replace("_", " ").capitalize() / source.name
            target.parent.mkdir(exist_ok=True)
            shutil.copyfile(source, target)
