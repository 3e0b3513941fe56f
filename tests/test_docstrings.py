"""Every public function and method gives its arguments, its result and an example, and the example runs."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

from tests.test_public_names import MODULES

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
# Methods by which one of our modules calls another's result. The reference lists only those that have an example.
NOT_FOR_USERS = """moments predictive refit term_tests notebook_blocks locate resampled limits groups with_ageing_errors
    items predictive_at refit_parts span working_span answer inherit scaled"""


def documented():
    found = {}
    for module in map(import_module, MODULES.split()):
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isfunction(thing) or (inspect.isclass(thing) and "Args:" in inspect.getdoc(thing)):
                found[thing] = f"{module.__name__}.{name}"
            if inspect.isclass(thing):
                for key, method in inspect.getmembers(thing, inspect.isfunction):
                    if not key.startswith("_") and key not in NOT_FOR_USERS.split():
                        found[method] = method.__qualname__
    return found


@pytest.mark.parametrize("thing", documented(), ids=documented().get)
def test_the_docstring_is_whole_and_true(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    text = inspect.getdoc(thing)
    arguments = re.search(r"^Args:\n((?:    .*\n?)+)", text, re.MULTILINE)
    described = re.findall(r"^    \**(\w+):", arguments[1], re.MULTILINE) if arguments else []
    assert sorted(described) == sorted(set(inspect.signature(thing).parameters) - {"self"})
    assert inspect.isclass(thing) or "Returns:" in text
    example = doctest.DocTestParser().get_doctest(text, {}, thing.__qualname__, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS).run(example)
    assert outcome.attempted and not outcome.failed
