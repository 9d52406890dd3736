"""What is said about an optimality system, in any notation."""

import math
from collections.abc import Iterator
from typing import Literal

import sympy as sp

from bednet.derivation.notation import Notation
from bednet.model.symbolic import TIME

Block = tuple[Literal["heading", "prose", "equation"], str]


def outline(show: Notation) -> Iterator[Block]:
    """The definitions in use, the Hamiltonian, the adjoints with their final values, and the controls."""
    system, model = show.system, show.system.model
    if used := [name for name in model.definitions if name in model.used_by(model.problem)]:
        yield "heading", "Definitions"
        for symbol in (system.symbols[name] for name in used):
            yield "equation", f"{show(symbol)} = {show.inner(system.definitions[symbol])}"
    yield "heading", "Hamiltonian"
    yield "prose", "The optimal controls minimise it at every moment."
    terms = [show.inner(system.running_cost)] if system.running_cost != 0 else []
    terms += [
        show(system.adjoints[name]) + show.times + show.bracket(show.inner(rate)) for name, rate in system.rates.items()
    ]
    yield "equation", f"{show.hamiltonian} = {' + '.join(terms)}"
    yield "heading", "Adjoint equations"
    for name, adjoint in system.adjoints.items():
        yield "equation", f"{show.slope(show(adjoint), show(TIME))} = {show(system.adjoint_rates[name])}"
    yield from _transversality(show)
    yield "heading", "Optimal controls"
    for name in model.controls:
        yield from _control(show, name)
    idle = "A control outside the strategy is held at its baseline"
    yield "prose", idle + (f", and so is every control after time {model.horizon:g}." if model.follow_up else ".")
    if any(e.has(sp.Heaviside) for e in (*system.adjoint_rates.values(), *(x.gradient for x in system.laws.values()))):
        yield "prose", f"{show.inline(show.call('step', ['x']))} is 1 for a positive argument and 0 for a negative one."


def _transversality(show: Notation) -> Iterator[Block]:
    system = show.system
    end = show.bracket(show.number(sp.Float(system.model.horizon + system.model.follow_up)))
    yield "heading", "Transversality conditions"
    for name, value in system.transversality.items():
        if value != 0:
            yield "equation", f"{show(system.adjoints[name])}{end} = {show(value)}"
    if zero := [show(system.adjoints[name]) + end for name, value in system.transversality.items() if value == 0]:
        yield "equation", " = ".join([*zero, "0"])


def _control(show: Notation, name: str) -> Iterator[Block]:
    system = show.system
    control, law, entry = system.symbols[name], system.laws[name], system.model.controls[name]
    called = show.inline(show(control)) + (f" ({show.words(entry.label)})" if entry.label else "")
    slope = show.slope(show.hamiltonian, show(control), partial=True)
    low, high = (show(system.read(bound)) for bound in (entry.min, entry.max))
    if law.kind == "unused":
        yield "prose", f"{called} does not enter the Hamiltonian, so every value is optimal."
        return
    if law.kind == "linear":
        yield "prose", f"{called} enters linearly. Its switching function is"
        yield "equation", f"{slope} = {show(law.gradient)}"
        cases = f"{show.inline(low)} where this is positive and {show.inline(high)} where it is negative"
        singular = "Where it stays zero the arc is singular, and the control keeps its time derivatives zero too."
        yield "prose", f"{show.inline(show.optimal(control))} is {cases}. {singular}"
    elif law.interior is None:
        yield "prose", f"{called} is given implicitly. Between its bounds it solves"
        yield "equation", f"{slope} = {show(law.gradient)} = 0"
        choice = f"Of the roots, any kinks and the bounds {show.inline(low)} and {show.inline(high)}"
        yield "prose", f"{choice}, {show.inline(show.optimal(control))} is the one with the lowest Hamiltonian."
    else:
        formula = show(law.interior)
        for function, bound, value in zip(("max", "min"), (low, high), system.bounds(name), strict=True):
            formula = show.call(function, [bound, formula]) if math.isfinite(value) else formula
        yield "prose", f"{called}:"
        yield "equation", f"{slope} = {show(law.gradient)}"
        yield "equation", f"{show.optimal(control)} = {formula}"
    if law.proviso is not None:
        elsewhere = "Elsewhere the Hamiltonian has no minimum between the bounds, and the better bound is optimal."
        yield "prose", f"This holds where {show.inline(show(law.proviso) + ' > 0')}. {elsewhere}"
    if others := sorted(law.gradient.free_symbols & system.controls - {control}, key=show.ranks.__getitem__):
        listed = ", ".join(show.inline(show(other)) for other in others)
        yield "prose", f"This depends on {listed}, so the conditions on the controls must be solved together."
