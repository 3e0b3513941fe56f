"""Smooth terms in the formula language."""

import pandas as pd
import pytest

import cpue
from cpue.errors import CpueWarning, FormulaError, OptionError
from cpue.formula.language.expansion import read_formula, read_terms
from cpue.formula.language.sides import with_knots, with_sides


def labels(terms):
    return [str(term) for term in terms]


def test_smooths_stand_apart_from_the_fixed_terms():
    formula = read_formula("y ~ s(depth, k = 6) + year + mgcv::te(lon, lat, by = area) + s(vessel, bs = 're')")
    assert labels(formula.terms) == ["year"]
    assert [term.smooth.label for term in formula.smooths] == ["s(depth)", "te(lon,lat)", "s(vessel)"]
    assert labels(formula.covariates) == ["year", "depth", "lon", "lat", "area"]
    assert labels(formula.groups) == ["vessel"]
    assert read_formula(str(formula)) == formula


def test_spellings_of_one_smooth_are_one_term():
    formula = read_formula("""y ~ s(x, bs = 'tp', k = 5) + s(x, k = 5, fx = F) + te(a, b) + te(a, b, k = c(5, 5))""")
    assert len(formula.smooths) == 2
    assert labels(read_formula(". ~ . - s(x, k = 5) + s(z)", previous=formula).smooths) == ["te(a, b)", "s(z)"]
    with pytest.warns(CpueWarning, match=r"s\(x\) is not a term"):
        read_formula(". ~ . - s(x)", previous=formula)


def test_te_is_mgcvs_only_beside_something_of_mgcvs():
    assert not read_formula("y ~ te(lon, lat)").smooths
    assert not read_formula("y ~ te(lon, lat, df = 4) + (1 | vessel)").smooths
    assert read_formula("y ~ te(lon, lat)", additive=True).smooths
    assert len(read_formula("y ~ te(lon, lat) + te(a, b, k = 4)").smooths) == 2
    alone = read_formula(". ~ . - s(depth)", previous=read_formula("y ~ te(lon, lat) + s(depth)"))
    assert read_formula(str(alone)) == alone  # its text keeps its meaning
    assert alone.smooths


def test_a_plain_te_in_a_glm_hints_at_k():
    table = pd.DataFrame([(a, b, (a * b) % 7) for a in range(8) for b in range(8)], columns=["a", "b", "y"])
    with pytest.warns(CpueWarning, match="k = 5"):
        assert cpue.glm("y ~ te(a, b)", table).rank == 25
    for fit in (cpue.glm, cpue.glmm):
        with pytest.raises(FormulaError, match=r"cpue\.gam"):
            fit("y ~ te(a, b, k = 4)", table)


def test_margins_of_smooths_are_protected():
    formula = read_formula("y ~ area + x + s(x, by = area) + s(a) + s(b) + ti(a, b) + s(c) + s(c, d)")
    assert labels(formula.droppable()) == ["x", "s(x, by = area)", "ti(a, b)", "s(c)", "s(c, d)"]
    assert labels(read_formula("y ~ 1").addable(formula)) == ["area", "x", "s(a)", "s(b)", "s(c)", "s(c, d)"]
    assert labels(formula.with_selectable(read_terms(["s(a)", "x"])).selectable) == ["x", "s(a)"]


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("area * s(x)", "by = area"),
        ("s(x, 5)", "named options"),
        ("s(x, df = 5)", "is k"),
        ("s(x, k = 2.5)", "whole number"),
        ("s(x, k = n)", "written out"),
        ("s(x, bs = 'gp')", "not available"),
        ("s(x, z, bs = 'cr')", "one variable"),
        ("s(x, z, k = c(4, 4))", r"use te\(\)"),
        ("s(x, by = x)", "twice"),
        ("te(x, z, d = c(2, 1))", "add up"),
    ],
)
def test_mistakes_in_a_smooth(term, message):
    with pytest.raises(FormulaError, match=message):
        read_formula(f"y ~ {term}")


def test_what_stands_beside_the_formula():
    formula = read_formula("y ~ s(month, bs = 'cc')")
    knotted = with_knots(formula, {"Month": [0.5, 12.5]})
    assert read_formula(". ~ . + area", previous=knotted).knots == (("Month", (0.5, 12.5)),)
    with pytest.warns(CpueWarning, match="no smooth has"):
        with_knots(formula, {"depth": [0, 1]})
    with pytest.raises(OptionError, match="two or more numbers"):
        with_knots(formula, {"month": 12})
    with pytest.raises(OptionError, match="takes no smooth"):
        with_sides(formula, "~ .", None)
