from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.fuzz_formulas import try_case
from cpue.errors import FormulaError, quietly
from cpue.formula.language.expansion import read_formula

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

right_sides = st.recursive(
    st.sampled_from(["a", "b", "`c d`", "log(a + 1)", "I(-b^2)", "offset(h)", "0"]),
    lambda side: st.builds("({}{}{})".format, side, st.sampled_from(["+", "-", "*", ":", "/", "%in%"]), side),
    max_leaves=6,
)


@seeded
@given(right_sides | st.text("ab01.~+-*:/^()[]`'\",=%| é\n\\", max_size=12))
def test_any_text_is_refused_or_gives_a_formula_that_reads_back(right_side):
    formula = None
    with quietly(), suppress(FormulaError):
        formula = read_formula(f"y ~ {right_side}", ["y", "a", "b"])
    assert formula is None or read_formula(str(formula)) == formula


def test_random_models_give_a_fit_or_our_own_error():
    assert sum(map(try_case, range(150))) > 25
