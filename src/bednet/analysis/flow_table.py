"""The flows of a model as text, in the model's own words where it has them."""

import numpy as np
import pandas as pd
import sympy as sp

from bednet.analysis import next_generation
from bednet.analysis.flows import Flow, flows, value_at, written_terms
from bednet.analysis.formula_text import text_of
from bednet.inputs.expression import Expression
from bednet.inputs.tree import Node
from bednet.model.definition import Model
from bednet.model.symbolic import system, to_sympy


def flow_table(model: Model) -> pd.DataFrame:
    """`source` is empty for an inflow and `target` for an exit. `infected_by` lists the states that drive it."""
    symbolic, generator = system(model), np.random.default_rng(0)
    # Off their defaults, so that a parameter or control that is 0 or 1 there does not hide a flow.
    values = {name: (value or 0.1) * generator.uniform(0.9, 0.99) for name, value in model.defaults.items()}
    values |= {name: generator.uniform(0.05, 0.1) for name in model.controls}
    values |= {name: generator.uniform(0.01, 0.02) for name in model.states}
    plain = {name: sp.Symbol(name, real=True) for name in model.names}
    states = set(symbolic.states)
    totals = {
        plain[name]: meaning
        for name in model.definitions
        if (meaning := symbolic.meanings[name]).is_Add and states.issuperset(meaning.args)
    }
    names = [Expression("", Node("name", value=name)) for name in model.definitions]
    named = list(zip(names, model.evaluate(names, values, 0.1), strict=True))
    new = next_generation.at_disease_free(model).new if model.new_infections else {}

    def wording(flow: Flow) -> str:
        terms = [
            Expression("", Node("negative", (term,)) if state == flow.source else term)
            for state in filter(None, (flow.source, flow.target))
            for term in written_terms(model.equations[state].tree)
        ]
        size = value_at(flow.rate, values)
        written = [*zip(terms, model.evaluate(terms, values, 0.1), strict=True), *named]
        same = [to_sympy(term, plain) for term, value in written if abs(value - size) <= 1e-10 * abs(size)]
        return min(map(text_of, same or _forms(flow.rate, totals)), key=len)

    rows = []
    for flow in flows(model, values):
        drivers = [column for row, column in new if row == flow.target and plain[column] in flow.rate.free_symbols]
        listed = [name for name in model.states if name in drivers and name != flow.source]
        rows.append((flow.source or "", flow.target or "", wording(flow), " ".join(listed)))
    order = {name: index for index, name in enumerate(model.states)}
    rows.sort(key=lambda row: (order[row[0] or row[1]], bool(row[0]), order.get(row[1], len(order))))
    return pd.DataFrame(rows, columns=["source", "target", "rate", "infected_by"])


def _forms(rate: sp.Expr, totals: dict[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
    """Equal expressions, some with a sum of states under its name."""
    forms = [rate.xreplace({total: name for name, total in totals.items()})]
    if sp.count_ops(forms[0]) > 200:
        return forms
    for name, total in list(totals.items())[:6]:
        if forms[0].free_symbols.issuperset(total.args):
            first = total.args[0]
            forms.append(sp.expand_mul(forms[0].xreplace({first: name - (total - first)})))
    return forms + [sp.factor_terms(form) for form in forms]
