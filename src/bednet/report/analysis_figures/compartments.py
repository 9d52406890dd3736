"""The compartment diagram. Coordinates are inches, so that the room that a label needs is known beforehand."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch
from matplotlib.path import Path as Outline

from bednet.model.definition import Model
from bednet.report import style
from bednet.report.analysis_figures.layout import arrange
from bednet.report.analysis_figures.tables import read
from bednet.report.palette import COLOURS, INK
from bednet.storage import Artifact
from bednet.study.definition import Study

FILLS = {True: "#FBE3D0", False: "#DCECF7"}
INFECTS: dict[str, Any] = {"color": COLOURS[5], "linestyle": (0, (3, 2)), "linewidth": 0.8}
MOST_LABELLED_STATES, MOST_LABELLED_COLUMNS = 18, 7
LONGEST_LABEL, LABEL_WIDTH = 66, 18
LETTER = np.array([0.055, 0.115])  # the room for one character of a label
ALONG = np.linspace(0, 1, 81)[:, None]


def diagram(study: Study, folder: Path) -> Artifact | None:
    flows, model = read(folder, "flows", ["source", "target", "rate", "infected_by"]), study.model
    if flows.columns.empty:
        return None
    moves = flows[(flows["source"] != "") & (flows["target"] != "")]
    bands = arrange(list(model.states), list(zip(moves["source"], moves["target"], strict=True)))
    columns = 1 + max(column for band in bands for column, _ in band.values())
    labelled = len(model.states) <= MOST_LABELLED_STATES and columns <= MOST_LABELLED_COLUMNS
    pitch, half = (
        (np.array([1.95, 1.15]), np.array([0.43, 0.25]))
        if labelled
        else (np.array([0.68, 0.6]), np.array([0.21, 0.11]))
    )
    centres: dict[str, np.ndarray] = {}
    depth = 0.0
    for band in bands:
        centres |= {name: pitch * (column, -depth - lane) for name, (column, lane) in band.items()}
        depth += max(lane for _, lane in band.values()) + 1.35
    figure = style.new_figure()
    figure.set_layout_engine(None)
    sheet = _Sheet(figure.add_axes((0, 0, 1, 1)), centres, half)
    for name in model.states:
        sheet.box(model, name, labelled)
    lines = {row: sheet.link(source, target) for row, source, target in moves[["source", "target"]].itertuples()}
    if labelled:
        for row, target, drivers in flows[["target", "infected_by"]].itertuples():
            for driver in drivers.split():
                if driver != target:
                    sheet.influence(driver, target, lines.get(row))
        for row, line in lines.items():
            sheet.label(line, _label(flows.at[row, "rate"]))
        for source, target, rate in flows.drop(moves.index)[["source", "target", "rate"]].itertuples(index=False):
            sheet.stub(source or target, bool(source), _label(rate))
    keys: list[Any] = [Line2D([], [], color=INK, linewidth=0.9, label="Flow")]
    if model.new_infections:
        keys += [Line2D([], [], label="Infects", **INFECTS)] * (labelled and any(flows["infected_by"]))
        keys += [Patch(fc=FILLS[ill], ec=INK, lw=0.7, label="Infected" if ill else "Not infected") for ill in FILLS]
    figure.legend(handles=keys, loc="lower center", ncols=4)
    sheet.fit()
    caption = (
        "Drawn from the equations. Each arrow shows the whole flow; the table of flows has those too long to print."
    )
    if not labelled:
        caption = "Drawn from the equations. Rates, inflows and exits are left out here, and are in the table of flows."
    return style.save(figure, folder, "compartments", "model", "Compartments and flows", caption)


def _label(rate: str) -> str:
    if len(rate) > LONGEST_LABEL:
        return "…"
    lines = [""]
    for part in re.findall(r"\([^()]{,18}\)[*/ ]?|[^*/ ]*[*/ ]?", rate):
        if lines[-1] and len(lines[-1] + part.strip()) > LABEL_WIDTH:
            lines.append("")
        lines[-1] += part
    return "\n".join(line.strip() for line in lines).replace("*", "·").replace("-", "−")


class _Sheet:
    """Draws each thing where it covers least of what is already there."""

    def __init__(self, axes: Axes, centres: dict[str, np.ndarray], half: np.ndarray) -> None:
        self.axes, self.centres, self.half = axes, centres, half
        self.areas = [(centre, half) for centre in centres.values()]  # boxes and labels, by centre and half size
        self.strokes = [np.array(list(centres.values()))]

    def box(self, model: Model, name: str, labelled: bool) -> None:
        (x, y), (width, height) = self.centres[name], 2 * self.half
        look: dict[str, Any] = {"fc": FILLS[name in model.new_infections], "ec": INK, "lw": 0.7, "zorder": 3}
        corner = (x - width / 2, y - height / 2)
        self.axes.add_artist(FancyBboxPatch(corner, width, height, "round,pad=0,rounding_size=0.06", **look))
        described = labelled and model.label(name) != name
        text = style.literal(name, 24, 1)
        size = min(9.0 if labelled else 6.5, 95 * width / len(text))
        self.axes.text(x, y + 0.14 * described, text, size=size, ha="center", va="center", zorder=4)
        if described:
            label = style.literal(model.label(name), 19, 3)
            self.axes.text(x, y - 0.085, label, size=5.5, ha="center", va="center", linespacing=1.05, zorder=4)

    def link(self, source: str, target: str) -> np.ndarray:
        """The arrow between two boxes, bent as little as keeps it off the others."""
        line = self._route(self.centres[source], self.centres[target], {source, target})
        self._arrow(line, color=INK, linewidth=0.9, zorder=2)
        self.strokes.append(line)
        return line

    def influence(self, driver: str, target: str, flow: np.ndarray | None) -> None:
        if flow is None:
            line = self._route(self.centres[driver], self.centres[target], {driver, target})
        else:
            ends = [flow[len(flow) * part // 6] for part in (3, 2, 4)]
            line = min((self._route(self.centres[driver], end, {driver}) for end in ends), key=self._cost)
        self._arrow(line, zorder=1, **INFECTS)
        self.strokes.append(line[::3])  # thinned, since it matters less if a label covers it

    def stub(self, name: str, leaving: bool, text: str) -> None:
        """An exit or an inflow, on the freest side of its box."""
        size = _size(text)
        sides = [(0, -1), (0, 1), (1, 0), (0.7, -1), (-0.7, -1), (0.7, 1), (-0.7, 1), (-1, 0)]
        options = []
        for side in np.array(sides if leaving else [(-1, 0), (0, 1), *sides]):
            foot = self.centres[name] + side * self.half
            line = foot + 0.24 * ALONG * side / np.hypot(*side)
            centre = line[-1] + side * (size + 0.02)
            options.append((self._covered(centre, size) + self._covered(line[50], np.full(2, 0.08)), line, centre))
        _, line, centre = min(options, key=lambda option: option[0])
        self._arrow(line if leaving else line[::-1], color=INK, linewidth=0.9, zorder=2)
        self.strokes.append(line[::4])
        self._write(centre, size, text)

    def label(self, line: np.ndarray, text: str) -> None:
        size, options = _size(text), []
        for share in (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8):
            index = int(share * (len(line) - 1))
            along = line[index + 1] - line[index]
            across = np.array([-along[1], along[0]]) / np.hypot(*along) * (1 if along[0] >= 0 else -1)
            options += [line[index] + side * across * (np.abs(across) @ size + 0.03) for side in (1, -1)]
        self._write(min(options, key=lambda centre: self._covered(centre, size)), size, text)

    def fit(self) -> None:
        corners = np.vstack([*self.strokes, *(centre + side * half for centre, half in self.areas for side in (-1, 1))])
        low, high = corners.min(axis=0) - (0.12, 0.4), corners.max(axis=0) + 0.12
        spare = max(0.0, 4.2 - (high - low)[0]) / 2  # the legend's width
        self.axes.set(xlim=(low[0] - spare, high[0] + spare), ylim=(low[1], high[1]))
        self.axes.set_axis_off()
        size = high - low + (2 * spare, 0)
        self.axes.figure.set_size_inches(size)  # type: ignore[union-attr]
        if (shrink := 30 / size.max()) < 1:
            self.axes.figure.set_size_inches(size * shrink)  # type: ignore[union-attr]
            for text in self.axes.texts:
                text.set_fontsize(float(text.get_fontsize()) * shrink)

    def _route(self, start: np.ndarray, end: np.ndarray, boxes: set[str]) -> np.ndarray:
        across = (end - start)[::-1] * (1, -1) / np.hypot(*(end - start))
        best, least = start + ALONG * (end - start), np.inf
        for height in (0, 0.3, -0.3, 0.55, -0.55, 0.85, -0.85, 1.2, -1.2, 1.6, -1.6):
            bulge = 4 * ALONG * (1 - ALONG) * height * self.half[1] / 0.25 * across
            line = start + ALONG * (end - start) + bulge
            for name in boxes:
                line = line[(np.abs(line - self.centres[name]) > self.half).any(axis=1)]
            if len(line) > 6 and (cost := self._cost(line) + 4 * abs(height)) < least:
                best, least = line, cost
            if least < 4 * abs(height) + 1:
                break
        return best

    def _cost(self, line: np.ndarray) -> float:
        centres, halves = (np.array(part) for part in zip(*self.areas, strict=True))
        inner = line[2:-2, None]
        through = (np.abs(inner - centres) < halves + 0.01).all(axis=2).sum()
        drawn = np.vstack(self.strokes)
        drawn = drawn[((drawn > line.min(axis=0) - 0.1) & (drawn < line.max(axis=0) + 0.1)).all(axis=1)]
        beside = (np.abs(inner[::2] - drawn) < 0.04).all(axis=2).any(axis=1).sum()
        return float(4 * through + 0.6 * beside)

    def _covered(self, centre: np.ndarray, size: np.ndarray) -> float:
        overlap = sum(np.prod(np.maximum(size + half - np.abs(centre - other), 0)) for other, half in self.areas)
        return float(2000 * overlap + (np.abs(np.vstack(self.strokes) - centre) < size).all(axis=1).sum())

    def _arrow(self, line: np.ndarray, **look: Any) -> None:
        # A dashed arrow's head would be dashed too, so the head is drawn apart.
        shaft = line[np.hypot(*(line - line[-1]).T) > 0.04]
        self.axes.add_artist(Line2D(*shaft.T, **look))
        head = Outline([shaft[-1] if len(shaft) else line[0], line[-1]])
        solid = {"color": look["color"], "linewidth": 0.5, "zorder": look["zorder"], "shrinkA": 0, "shrinkB": 0}
        self.axes.add_artist(FancyArrowPatch(path=head, arrowstyle="-|>", mutation_scale=9, **solid))

    def _write(self, centre: np.ndarray, size: np.ndarray, text: str) -> None:
        backing = {"color": "white", "pad": 0.3, "alpha": 0.85, "linewidth": 0}
        self.axes.text(centre[0], centre[1], text, size=6.5, ha="center", va="center", bbox=backing, zorder=5)
        self.areas.append((centre, size))


def _size(text: str) -> np.ndarray:
    lines = text.split("\n")
    return LETTER * (max(map(len, lines)), len(lines)) / 2
