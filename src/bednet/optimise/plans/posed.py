"""A programme with numbers: for each row, levels give an objective and constrained values, with their gradients."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from bednet.model.definition import Model
from bednet.optimise.measures import CANCELLED, VANISHED
from bednet.optimise.plans import limits as entries
from bednet.optimise.plans.bounds import Bounds
from bednet.optimise.plans.limits import Limits
from bednet.simulate.course import Course
from bednet.simulate.machines import Terms
from bednet.simulate.problem import take
from bednet.simulate.schedules import Schedules
from bednet.simulate.timelines import Calendar

ROUNDING = 1e-15  # of the values: a limit as small as this is 0
SPARE_PEAKS = 8  # that get gradients, beyond the number of levels; no more can bind at once
MOST_PEAKS = 64


@dataclass
class Rows:
    """Arrays whose first axis is the same."""

    def take(self, rows: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def put(self, rows: Any, other: Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    def __add__(self, other: Self) -> Self:
        return type(self)(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))


@dataclass
class Point(Rows):
    levels: np.ndarray
    totals: np.ndarray  # the objective first
    values: np.ndarray  # of each entry of the limits
    picked: np.ndarray  # the entries that have gradients,
    used: np.ndarray  # but for those that only fill the row
    slopes: np.ndarray  # (row, the objective and each picked entry, level)

    @property
    def objective(self) -> np.ndarray:
        """Infinite where the run or its gradient breaks down."""
        sound = np.isfinite(self.totals[:, 0] + self.slopes.sum(axis=(1, 2)) + self.values.sum(axis=1))
        return np.where(sound, self.totals[:, 0], np.inf)


@dataclass(frozen=True)
class Posed:
    """Each row has `draws` rows of the course side by side, and sees their mean."""

    course: Course
    values: dict[str, Any]  # numbers, or arrays over the settings
    setting: np.ndarray  # (row, draw)
    bounds: Bounds
    limits: Limits
    nodes: np.ndarray  # (row, draw, time): the course's node for each of the row's own times
    times: np.ndarray
    density: int  # of the nodes at which `always` is read; 0 for given schedules, which are not judged
    least: np.ndarray  # the size that the objective is measured against, at least
    sizes: np.ndarray  # that each entry is measured against
    margin: np.ndarray  # by which each entry is kept within its limits
    firmness: np.ndarray  # how many times an entry's excess counts in the violation

    @staticmethod
    def of(
        model: Model, values: Mapping[str, Any], setting: np.ndarray, calendar: Calendar, density: int = 1
    ) -> "Posed":
        """With every level free."""
        own, (count, draws) = take(values, setting.ravel()), setting.shape
        model, needed = entries.with_totals(model), entries.needed_times(model, density)
        course = Course.of(model, own, setting.size, needed, entries.watched(model), calendar)
        if draws > 1 and len(course.batch.lines.times) > 1:  # the draws' times differ, and are read at the first's
            shared = np.append(needed, course.batch.lines.times[course.batch.kind[0]])
            course = Course.of(model, own, setting.size, shared, entries.watched(model), calendar)
            times, nodes = np.tile(np.unique(shared), (setting.size, 1)), course.nodes(np.unique(shared))
        else:
            times = course.batch.lines.times[course.batch.kind]
            nodes = np.broadcast_to(np.arange(times.shape[1]), times.shape)
        every, bounds = entries.limits_of(course, own, times, density), Bounds.of(model, own, setting.size, calendar)
        low, high, baseline = (array.reshape(count, draws, calendar.size) for array in bounds)
        means = (array.reshape(count, draws, array.shape[1]).mean(axis=1) for array in (every.low, every.high))
        limits = every.take(slice(None, None, draws))._replace(**dict(zip(("low", "high"), means, strict=True)))  # type: ignore[arg-type]
        bounds, shape = Bounds(low.max(axis=1), high.min(axis=1), baseline.mean(axis=1)), limits.low.shape
        sizes = np.zeros(count), np.ones(shape), np.zeros(shape), np.ones(shape)
        nodes = nodes.reshape(count, draws, -1)
        return Posed(course, dict(values), setting, bounds, limits, nodes, times[::draws], density, *sizes)

    @staticmethod
    def along(model: Model, values: Mapping[str, Any], rows: np.ndarray, schedules: Schedules) -> "Posed":
        """With every level held where the schedules have it."""
        own = take(values, rows)
        course, levels = Course.along(model, own, schedules, entries.needed_times(model, 1), entries.watched(model))
        times = course.batch.lines.times[course.batch.kind]
        limits = entries.limits_of(course, own, times, 1)
        sizes = np.zeros(len(rows)), np.ones(limits.low.shape), np.zeros(limits.low.shape), np.ones(limits.low.shape)
        return Posed(course, {}, rows[:, None], Bounds(levels, levels, levels), limits, rows, times, 0, *sizes)

    def __len__(self) -> int:
        return len(self.setting)

    @property
    def draws(self) -> int:
        return self.setting.shape[1]

    def take(self, rows: Any) -> "Posed":
        rows = np.arange(len(self))[rows]
        arrays = {
            key: getattr(self, key)[rows]
            for key in ("setting", "nodes", "times", "least", "sizes", "margin", "firmness")
        }
        course = self.course.take((rows[:, None] * self.draws + np.arange(self.draws)).ravel())
        return replace(self, course=course, bounds=self.bounds.take(rows), limits=self.limits.take(rows), **arrays)

    def anew(self, calendar: Calendar, density: int, model: Model | None = None) -> "Posed":
        """On other knots or nodes, with the same controls held and the same sizes. The steps are not yet fitted."""
        new, old = (
            Posed.of(model or self.course.model, self.values, self.setting, calendar, density),
            self.course.calendar,
        )
        like = np.array([old.span[name].start for name in old.starts], int)[calendar.control]
        idle = np.column_stack([~self.bounds.free[:, span].any(axis=1) for span in old.span.values()] or [like[None]])
        bounds = (
            self.bounds if calendar is old else new.bounds.holding(idle[:, calendar.control], self.bounds.low[:, like])
        )
        for group, before in zip(new.limits.groups, self.limits.groups, strict=True):
            for target, source in ((new.sizes, self.sizes), (new.firmness, self.firmness)):
                target[:, group.span] = source[:, before.span][:, : 1 if group.sign else None]
        return replace(new, bounds=bounds, least=self.least)

    def with_value(self, name: str, value: float) -> "Posed":
        values = self.values | {name: value}
        course = self.course.with_values(take(values, self.setting.ravel()), len(self.course))
        return replace(self, course=course, values=values)

    def _each_draw(self, array: np.ndarray) -> np.ndarray:
        return array if self.draws == 1 else np.repeat(array, self.draws, axis=0)

    def _mean(self, array: np.ndarray) -> np.ndarray:
        return array if self.draws == 1 else array.reshape(len(self), self.draws, *array.shape[1:]).mean(axis=1)

    def fitted(self, levels: np.ndarray, tolerance: float) -> "Posed":
        return replace(self, course=self.course.fitted(self._each_draw(levels), tolerance))

    def halved(self) -> "Posed":
        return replace(self, course=self.course.halved())

    def first_of(self, texts: np.ndarray) -> np.ndarray:
        """For each row, the first of its draws' texts that is not empty."""
        texts = texts.reshape(len(self), self.draws)
        return np.asarray(texts[np.arange(len(self)), (texts != "").argmax(axis=1)])

    def _own(self, readings: np.ndarray) -> np.ndarray:
        if self.draws == 1:
            return readings
        return self._mean(readings[np.arange(len(readings))[:, None], self.nodes.reshape(len(readings), -1)])

    def readings(self, levels: np.ndarray) -> np.ndarray:
        return self._own(self.course.batch.run(self._each_draw(levels)).readings)

    def values_of(self, readings: np.ndarray) -> np.ndarray:
        return entries.with_peaks(self.limits, readings, self.times)[0].values(readings)

    def run(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The totals, and the value of each entry."""
        readings = self.readings(levels)
        return self.course.totals(readings), self.values_of(readings)

    def excess(self, values: np.ndarray, margin: Any = 0.0) -> np.ndarray:
        """How far each entry is beyond its limits, relatively; below 0 if it is within them."""
        beyond = (np.maximum(values - self.limits.high, self.limits.low - values) + margin) / self.sizes
        return np.asarray(np.fmin(beyond, np.inf))

    def violation(self, values: np.ndarray, margin: Any = 0.0) -> np.ndarray:
        return np.asarray((self.firmness * self.excess(values, margin)).max(axis=1, initial=0))

    def sized(self, objectives: np.ndarray, values: np.ndarray) -> "Posed":
        """From some trials, on (trial, row) and (trial, row, entry). A limit of 0 takes its size from the values."""
        objectives, values = (np.nan_to_num(array, nan=0, posinf=0, neginf=0) for array in (objectives, values))
        mixed = (objectives.min(axis=0) < 0) & (objectives.max(axis=0) > 0)
        least = np.where(mixed, CANCELLED, VANISHED) * abs(objectives).max(axis=0)
        low, high = (np.where(np.isfinite(side), abs(side), 0) for side in (self.limits.low, self.limits.high))
        typical, limit = abs(values).max(axis=0), np.maximum(low, high)
        for span in (group.span for group in self.limits.groups if group.sign):
            typical[:, span], limit[:, span] = (part[:, span].max(axis=1, keepdims=True) for part in (typical, limit))
        sizes = np.where(limit > ROUNDING * typical, limit, typical)
        return replace(self, least=np.where(least > 0, least, 1), sizes=np.where(sizes > 0, sizes, 1))

    def at(self, levels: np.ndarray, binding: np.ndarray) -> Point:
        """`binding` marks the entries that must have gradients. Those of totals and final values always do."""
        terms, fixed, rows = self.limits.terms, self.limits.fixed, np.arange(len(self))[:, None]
        picked, used = np.tile(np.arange(fixed), (len(self), 1)), np.ones((len(self), fixed), bool)
        if fixed < binding.shape[1]:
            terms, peaks = entries.with_peaks(self.limits, readings := self.readings(levels), self.times)
            urgency = np.where(binding, np.inf, np.where(peaks, self.excess(terms.values(readings)), -np.inf))[
                :, fixed:
            ]
            most = np.argsort(-urgency, axis=1, kind="stable")[:, : min(levels.shape[1] + SPARE_PEAKS, MOST_PEAKS)]
            picked, used = np.hstack([picked, fixed + most]), np.hstack([used, urgency[rows, most] > -np.inf])
        objective = np.array(self.times.shape[1] - 1), np.array([0, self.course.reading(""), 0]), np.array([1.0, 1, 0])
        nodes, places, weights = (
            np.concatenate([np.broadcast_to(first, (len(self), 1, 3)), part[rows, picked]], axis=1)
            for first, part in zip(objective, terms, strict=True)
        )
        weights[:, 1:] *= used[..., None]
        nodes, places, weights = map(self._each_draw, (nodes, places, weights))
        if self.draws > 1:
            nodes = self.nodes.reshape(len(nodes), -1)[np.arange(len(nodes))[:, None, None], nodes]
        job, work = self.course.batch.gradients(Terms(nodes, places, weights), self._each_draw(levels))
        readings = self._own(job.readings)
        slopes = np.where(self.bounds.free[:, None], self._mean(work.by_levels), 0)
        return Point(levels.copy(), self.course.totals(readings), terms.values(readings), picked, used, slopes)
