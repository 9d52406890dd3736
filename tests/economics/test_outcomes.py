"""DALYs, discounting and follow-up as the solver integrates them, against closed forms."""

import math

import pytest

import bednet
from bednet.economics.appraisal import appraise
from bednet.economics.labels import labels


def decayed(rate, length=10):
    """The integral of exp(-rate t)."""
    return -math.expm1(-rate * length) / rate


@pytest.mark.parametrize(("unit", "per_year"), [("day", 365), ("week", 365 / 7), ("month", 12), ("year", 1)])
def test_discounting_and_dalys_match_closed_forms_in_every_unit_of_time(study_of, unit, per_year):
    economics = "cost: money, discount: {cost: 0.5, effect: rate}, dalys: {ill: {x: weight}, deaths: {dying: 40}}"
    study = study_of(f"strategies: [none]\nsweep: {{rate: [0, 0.3]}}\neconomics: {{{economics}}}", unit)
    totals = bednet.sweep(study).sel(strategy="none")
    ill, force = 100 * decayed(0.2), math.log(1.3)
    assert totals["years_lived_ill"].values == pytest.approx(0.25 * ill / per_year, rel=1e-5)
    assert totals["years_of_life_lost"].values == pytest.approx(0.01 * 40 * ill, rel=1e-5)
    assert totals["discounted_money"].values == pytest.approx(10 * decayed(0.2 + math.log(1.5) / per_year), rel=1e-5)
    discounted = 100 * decayed(0.2 + force / per_year) * (0.25 / per_year + 0.01 * decayed(force, 40))
    assert totals["discounted_dalys"].values == pytest.approx([float(totals["dalys"][0]), discounted], rel=1e-5)


def test_current_practice_is_held_at_its_levels_until_the_follow_up(study_of):
    study = study_of("strategies: [b]\nfollow_up: 5\neconomics: {cost: money, comparator: {a: 0.4}, discount: 0.1}")
    table, force = appraise(study, bednet.sweep(study)), math.log(1.1)
    practice = 100 * (decayed(0.4 + force) + math.exp(-10 * (0.4 + force)) * decayed(0.2 + force, 5))
    cost = 3 * 0.4 * decayed(force) + 0.1 * practice
    assert float(table["cost"].sel(strategy="current_practice")) == pytest.approx(cost, rel=1e-5)
    assert float(table["effect"].sel(strategy="none")) == pytest.approx(practice - 100 * decayed(0.2 + force, 15), 1e-5)
    notes = " ".join(labels(study).notes)
    for fact in "current practice (a at 0.4)", "discounted at 10% a year", "5 years after", "no currency":
        assert fact in notes


def test_a_parameter_named_t_is_not_taken_for_time_in_discounting(study_of):
    study = study_of("parameters: {t: 7}\noutcomes: {fee: t}\neconomics: {cost: fee, discount: 0.1}")
    (rate,) = study.model.evaluate([study.model.outcomes["discounted_fee"]], {}, time=2.0)
    assert rate == pytest.approx(7 / 1.1**2)
