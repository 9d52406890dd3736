"""How a design is cut up: into chunks, each a job, and batches, each a call of the solver.

Chunks depend only on the study. Batches also depend on the cores, but no solve depends on the others in its batch.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from bednet.errors import InputError
from bednet.model.definition import Model
from bednet.study import grid
from bednet.study.definition import Study
from bednet.study.designs import TRAINING_DRAWS, Design
from bednet.study.plans import level_starts, plan_edges
from bednet.study.sampling import has_linear_cost

CHUNK_SECONDS = 480.0  # of one core: two minutes on a job's four threads
CHUNK_ROWS = 500_000  # which bounds a job's memory, and what a kill can lose
CHUNK_SCHEDULE_BYTES = 300e6
MOST_CHUNKS = 10_000
BATCH_ROWS = 8192
BATCH_STEPS = 300_000  # in the first meshes of its optimisations,
BATCH_BYTES = 150e6  # which then need about this much memory
BATCH_SECONDS = 5.0
TEXTBOOK_BATCH_SECONDS = 15.0  # `solve_seconds` allows for their slow cases, and most take a tenth of it
FEWEST_BATCH_ROWS = 32  # enough to fill the solver's vector lanes
SPARE_SCHEDULE_BYTES = 500e6  # up to this, schedules are stored even though nothing needs them yet
MANY_STATES = 200
FREE_LEVELS = 50  # a control that varies freely beside a plan costs about as much as this many levels
COLLOCATION_SECONDS = 2.0
PLAN_ROWS = 2_000_000
TRAJECTORY_BYTES = 200e6
FINE_TRAJECTORY_BYTES = 50e6


def is_textbook(model: Model) -> bool:
    """Whether it is a small problem with free controls and no constraints. Only there do trajectories hold adjoints."""
    planned = model.plan or model.events or model.constraints or model.free_horizon
    return not planned and len(model.states) <= MANY_STATES


def pass_seconds(model: Model) -> float:
    """A rough time for running one schedule through the model."""
    if is_textbook(model):
        return 4e-5 * max(1.0, len(model.states) / 6) ** 1.5
    return 1e-5 * len(model.states) * max(1.0, len(model.states) / MANY_STATES) ** 0.5  # which outgrow the cache


def solve_seconds(design: Design) -> float:
    """A rough time for one optimisation. It cuts the jobs, so it must be the same on every machine."""
    model = design.core
    if design.study.settings.method == "constant" or not any(design.strategies):
        return pass_seconds(model)
    if is_textbook(model):
        return pass_seconds(model) * (200 if design.study.budget or has_linear_cost(model) else 6)
    free = _free_controls(design)
    if model.free_horizon or (free and any(each.kind == "always" for each in model.constraints.values())):
        return COLLOCATION_SECONDS * max(1.0, len(model.states) / 6)
    levels = sum(FREE_LEVELS if name in free else len(level_starts(model, name)) for name in model.controls)
    limited = model.constraints or design.study.budget
    return pass_seconds(model) * (50 + 5 * levels) * (4 if limited else 1) * (TRAINING_DRAWS if design.robust else 1)


def _free_controls(design: Design) -> set[str]:
    optimised = {name for strategy in design.strategies for name in strategy}
    return optimised - {*design.core.plan, *design.core.event_controls}


def schedule_bytes(design: Design) -> int:
    """A rough size of one stored schedule."""
    model, settings = design.core, design.study.settings
    nodes = settings.steps if settings.classic else 400 if solve_seconds(design) > 0.002 else 130
    if not is_textbook(model):
        nodes = 2 * len(plan_edges(model)) + 400 * bool(_free_controls(design))
    return 8 * nodes * (1 + len(model.controls))


def trajectory_bytes(study: Study, times: int) -> int:
    return (
        8
        * study.solves
        * times
        * ((1 + is_textbook(study.model)) * len(study.model.states) + len(study.model.controls))
    )


def trajectory_times(study: Study) -> int:
    """The number of times in trajectories.nc, or 0 if the study keeps none."""
    small = trajectory_bytes(study, 101) <= TRAJECTORY_BYTES and len(study.model.states) <= MANY_STATES
    if not (small if study.trajectories is None else study.trajectories):
        return 0
    return next((times for times in (1001, 501, 201) if trajectory_bytes(study, times) <= FINE_TRAJECTORY_BYTES), 101)


def lists_every_plan(study: Study) -> bool:
    """Whether tables/plan.csv covers the whole grid."""
    periods = len(plan_edges(replace(study.model, horizon=study.longest_horizon))) - 1
    return study.has_programme and study.solves * periods <= PLAN_ROWS


def cut(points: range, length: int) -> list[range]:
    return [points[start : start + length] for start in range(0, len(points), length)]


def _even(total: int, longest: float) -> int:
    """The length that cuts `total` into the fewest parts of at most `longest`, all about as long."""
    return math.ceil(total / math.ceil(total / max(1, int(longest))))


@dataclass(frozen=True)
class Chunks:
    """`solved` holds ranges of points of the solved axes, and `priced` ranges of points of the ordered axes."""

    design: Design
    solved: list[range]
    priced: list[range]
    keeps_schedules: bool

    @property
    def rows(self) -> int:
        """The solves at each point."""
        return len(self.design.strategy_names)

    def source(self, priced: int) -> int:
        """The solved chunk that holds the schedules of a priced one."""
        return self.priced[priced].start // grid.size(self.design.priced_axes) // len(self.solved[0])


def chunks_of(design: Design) -> Chunks:
    study, rows, points = design.study, len(design.strategy_names), grid.size(design.solved_axes)
    seconds, stored = solve_seconds(design), schedule_bytes(design)
    shown = design.name == "sweep" and (trajectory_times(study) or lists_every_plan(study))
    allocated = design.name in ("sweep", "ladder") and study.sections.allocate
    keeps = bool(design.priced_totals or shown or allocated) or design.solves * stored <= SPARE_SCHEDULE_BYTES
    longest = min(CHUNK_ROWS, CHUNK_SECONDS / seconds, CHUNK_SCHEDULE_BYTES / stored if keeps else math.inf)
    if study.chunk_size is None:
        length = _even(points, max(longest / rows, points / MOST_CHUNKS + 1))
    else:
        length = min(points, max(1, study.chunk_size // rows))
    if points > length * MOST_CHUNKS:
        cause = f"this makes {math.ceil(points / length):,} jobs, more than the limit of {MOST_CHUNKS:,}"
        raise InputError(cause, study.document.place("chunk_size"), "Raise 'chunk_size', or leave it out.")
    solved = cut(range(points), length)

    priced, prices = [], grid.size(design.priced_axes)
    for chunk in solved if design.priced_totals else ():
        span = range(chunk.start * prices, chunk.stop * prices)
        priced += cut(span, _even(len(span), min(CHUNK_ROWS, CHUNK_SECONDS / pass_seconds(study.model)) / rows))
    return Chunks(design, solved, priced, keeps)


def batch_points(design: Design, points: int, threads: int, first_steps: Callable[[], float]) -> int:
    """The points in one call of the solver. Calls have a fixed cost, so they are few, and even among the threads."""
    rows = len(design.strategy_names)
    seconds = TEXTBOOK_BATCH_SECONDS if is_textbook(design.core) else BATCH_SECONDS
    longest = min(BATCH_ROWS, seconds / solve_seconds(design)) / rows
    if min(points, longest) * rows > FEWEST_BATCH_ROWS:
        longest = min(longest, BATCH_STEPS / first_steps() / max(rows - 1, 1))
    least = math.ceil(FEWEST_BATCH_ROWS / rows)
    return max(least, math.ceil(points / (threads * math.ceil(points / max(longest, least) / threads))))
