import ast
import re
from pathlib import Path

from diagnostics.output.paper.literature import citations, references

ROOT = Path(__file__).parents[3]
NAME = r"[A-Z][a-zäö]+(?:[A-Z][a-z]+)?"
CITATION = re.compile(
    rf"{NAME}(?: et al\.)?(?:'s)? \((?:19|20)\d\d[a-z]?[);,]"  # Wood (2011)
    rf"|(?:{NAME} et al\.|{NAME} and {NAME}|(?<=\(){NAME}|(?<=\d; ){NAME}|(?<=of ){NAME}),? (?:19|20)\d\d[a-z]?(?=[);])"
)


def unlisted(text):
    listed = [match.span() for match, _ in citations(text)]
    found = CITATION.finditer(text)
    return [match[0] for match in found if not any(start <= match.start() < end for start, end in listed)]


def sentences(path):
    """Every string in a file but its docstrings."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    strings = (node for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
    return [node.value for node in strings if id(node) not in docstrings]


def test_every_citation_that_a_report_could_print_is_in_the_list_of_works():
    paths = [path for name in ("cpue", "selection", "diagnostics", "cpue_cli") for path in (ROOT / name).rglob("*.py")]
    missing = {path.name: found for path in paths if (found := unlisted("\n".join(sentences(path))))}
    assert not missing, "Add these to diagnostics/output/paper/literature.toml."


def test_a_citation_that_is_not_listed_is_noticed():
    text = "As in Wood (2011), Wood (1066 pages), Gadus (1999) and others (Dick 2004; Morhua et al. 2001)."
    assert unlisted(text) == ["Gadus (1999)", "Morhua et al. 2001"]


def test_references_are_those_cited_once_each_and_in_order():
    text = "Nichols, Pellegrin and Ingram (2004) and Stephens and MacCall's (2004) rule (Lo et al. 1992; Dick 2004)."
    works = references([text, "Lo et al. (1992) again, in 2011."])
    assert [work.key for work in works] == ["dick2004", "lojacobson1992", "nicholspellegrin2004", "stephensmaccall2004"]
    assert str(works[1]).startswith("Lo, N. C. H., L. D. Jacobson and J. L. Squire. 1992. Indices of")
    assert "pages = {2515--2526}" in works[1].bibtex()
