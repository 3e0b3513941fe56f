import pytest

from cpue.errors import CpueWarning, FormulaError
from cpue.formula.language.expansion import read_formula
from cpue.formula.language.parser import parse


@pytest.mark.parametrize(
    ("typed", "printed"),
    [
        ("I(x**2+1e5*y/.5)", "I(x^2 + 1e+05 * y/0.5)"),
        ("f(a,b='it\\'s')", 'f(a, b = "it\'s")'),
        ("`bottom temp`%in%`pos.year` # why", "`bottom temp` %in% pos.year"),
        ("C(a, levels=['x','y'])", 'C(a, levels = c("x", "y"))'),
        ("lon<-129", "lon < -129"),
    ],
)
def test_expressions_print_as_in_r(typed, printed):
    assert str(parse(typed)) == printed


@pytest.mark.parametrize(
    ("typed", "expanded"),
    [
        ("y ~ b:a + a*c", "y ~ a + c + b:a + a:c"),
        ("y ~ (a + b)/c", "y ~ a + b + a:b:c"),
        ("y ~ (a + b + c)^2 - b:a + 0", "y ~ a + b + c + a:c + b:c - 1"),
        ("log(y) ~ .", "log(y) ~ a + b + `c d`"),
        ("Y ~ . - A - c.d", "Y ~ b"),
        ("y ~ A + a:b", "y ~ A + A:b"),
        ("y ~ a + (1 | a/b)", "y ~ a + (1 | a) + (1 | a:b)"),
    ],
)
def test_expansion(typed, expanded):
    assert str(read_formula(typed, ["y", "a", "b", "c d"])) == expanded


@pytest.mark.parametrize(
    ("change", "expanded"),
    [
        ("~ .^2", "y + 1 ~ a + b + a:b + (1 | g) + offset(h)"),
        (". ~ . * c - (1 | g)", "y + 1 ~ a + b + c + a:c + b:c + offset(h)"),
        ("1/. ~ . - offset(h) - a", "1/(y + 1) ~ b + (1 | g)"),
    ],
)
def test_update_carries_offsets_and_random_terms(change, expanded):
    assert str(read_formula(change, previous=read_formula("y + 1 ~ a + b + offset(h) + (1 | g)"))) == expanded


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("y ~ depth^2", r"write I\(depth\^2\)"),
        ("y ~ depth + y", "is on the right side too"),
        (". ~ . - year", r"year is not a term.*factor\(year\)"),
    ],
)
def test_parts_without_effect_are_warned_of(typed, message):
    with pytest.warns(CpueWarning, match=message):
        formula = read_formula(typed, previous=read_formula("y ~ factor(year)"))
    assert len(formula.terms) == len(formula.slips) == 1


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("y ~ bottom temp", "backticks"),
        ("y ~ (a", "ends too soon"),
        ("y ~ d$a", "without its table"),
        ("y ~ I(a and b)", "Write &"),
        ("y ~ I(1 < a < 2)", "cannot be chained"),
        ("y ~ I(a == “x”)", "straight quotes"),
        ("y ~ a/2", r"inside I\(\)"),
        ("y ~ a^0.5", "whole number"),
        ("y ~ a * offset(b)", "Add an offset"),
        ("y ~ cs(a | b)", "not available"),
        ("y ~ ar1(a | b)", "no intercept"),
        ("y ~ (0 | b)", "what varies between groups"),
        ("y + a", "needs a tilde"),
        (None, "is a string"),
        pytest.param("y ~ " + "a + " * 6000 + "a", "limit is 20,000", id="long"),
        pytest.param("y ~ " + "(" * 5000 + "a" + ")" * 5000, "100 deep", id="parentheses"),
        pytest.param("y ~ I(" + "a+" * 5000 + "a)", "100 deep", id="chain"),
        ("y ~ .^30", "2,000 terms"),
    ],
)
def test_mistakes_and_limits(typed, message):
    with pytest.raises(FormulaError, match=message):
        read_formula(typed, [f"x{i}" for i in range(30)])


def test_an_error_points_at_the_place():
    with pytest.raises(FormulaError) as error:
        read_formula("y ~ a + * b")
    assert str(error.value).splitlines()[1:] == ["    y ~ a + * b", "            ^"]


def test_a_sum_may_list_hundreds_of_species():
    assert len(read_formula("y ~ " + " + ".join(f"s{i}" for i in range(1500))).terms) == 1500
