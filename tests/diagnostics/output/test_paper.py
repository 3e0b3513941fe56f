import re
from functools import partial

import docx
import pandas as pd
import pytest

from cpue.errors import Aside
from cpue.support.findings import Finding
from diagnostics.contents import Plot, Section, Table, Text
from diagnostics.output.paper.notes import without_repeats
from diagnostics.pack import Pack
from diagnostics.style import new_figure

AWKWARD = ["<b>&\x0b", "=1+1", "a|b *c* @d", "{{< include x >}}"]


def line(height):
    return new_figure(height=height)[0]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    index = pd.DataFrame({"year": range(1900, 2020), "scaled_cv": 0.25, "se": 1.0, "mean_f": 0.5})
    steps = pd.DataFrame({"step": ["+ area", "- year:area", "+ cmd|' /C calc'!A0"], "level": "+ area"})
    items = [
        Table("layout", "Only a file (Mohn 1999).", index, in_report=False),
        Table("levels", "Users' <text>.", pd.DataFrame({"level": AWKWARD})),
        Table("wide", "Many columns.", pd.DataFrame([[1_000_000] * 20], columns=range(2000, 2020))),
        Table("long", "Many rows.", pd.DataFrame({"n": range(150)})),
        Table("steps", "The steps.", steps, steps=["step"]),
        Plot("tall", "As in Wood (2011).", partial(line, 9.5)),
        Text("trace", "Too long to print.", "step\n" * 200),
        Text("summary", "The fit.", "  a   1.0\n```"),
    ]
    pack = Pack(
        "Cod & <haddock>",
        summary="It fell [@tbl-index; @fig-absent; @fig-tall]. It is simulated [@tbl-layout].",
        data="Some data.",
        methods="A delta model (Lo et al. 1992; Dick 2004).\n\nStephens and MacCall's (2004) rule.",
        results="Some results.",
        headline=[Table("index", "The index.", index, omit=["se"], headings={"scaled_cv": "CV of the index"})],
        checks=[Finding("Fit", "ok", "Converged."), Finding("Levels", "warning", "Sparse.", "Noisy.", "Pass --merge.")],
        sections=[Section("Details", items, "Of everything.")],
    )
    return pack.write(tmp_path_factory.mktemp("paper")).parent


@pytest.fixture(scope="module")
def paper(folder):
    return docx.Document(folder / "report.docx")


def texts(paper, style):
    return ["".join(each._p.xpath(".//w:t/text()")) for each in paper.paragraphs if each.style.name == style]


def test_the_paper_has_a_workshops_order_in_words_own_styles(paper):
    assert texts(paper, "Title") == ["Cod & <haddock>"]
    assert texts(paper, "Heading 1") == [
        *["Summary", "Data", "Methods", "Results", "Checks", "References", "Tables", "Figures"],
        "Appendix A. Details",
    ]
    assert texts(paper, "Body Text")[0] == "It fell (Table 1; Figure 1). It is simulated."
    assert texts(paper, "Body Text").count("Of everything.") == 1
    assert texts(paper, "List Bullet")[0] == "Levels (warning). Sparse. Noisy."
    assert [text.split(",")[0] for text in texts(paper, "Bibliography")] == ["Dick", "Lo", "Stephens", "Wood"]


def test_captions_are_numbered_by_fields_that_the_text_points_at(paper, folder):
    labels = [text.split(".")[0] for text in texts(paper, "Caption")]
    assert labels == ["Table 1", "Figure 1", *(f"Table A{number}" for number in range(1, 5)), "Listing A1"]
    fields = [field.split() for field in paper.element.xpath("//w:fldSimple/@w:instr")]
    assert [name for kind, name, *_ in fields if kind == "SEQ"] == [label.replace(" ", "")[:-1] for label in labels]
    pointed = {name for kind, name, *_ in fields if kind == "REF"}
    assert len(pointed) == 2
    assert pointed <= set(paper.element.xpath("//w:bookmarkStart/@w:name"))
    assert re.findall(r"<b>(\w+ A?\d)\.</b>", (folder / "report.html").read_text(encoding="utf-8"))[:7] == labels


def test_tables_are_editable_have_words_for_headings_and_fit_the_page(paper, folder):
    index, levels, *wide, long, _ = paper.tables
    assert [cell.text for cell in index.rows[0].cells] == ["Year", "CV of the index", "Mean f"]
    assert list(pd.read_csv(folder / "index.csv")) == ["year", "scaled_cv", "se", "mean_f"]
    assert [cell.text for cell in levels.columns[0].cells[1:]] == ["<b>& ", *AWKWARD[1:]]
    assert {cell.text for part in wide for cell in part.rows[0].cells} == set(map(str, range(2000, 2020)))
    assert (len(index.rows), len(long.rows)) == (121, 101)
    assert "The first 100 of 150 rows. tables/long.csv has all." in texts(paper, "Table Note")
    assert max(sum(column.width.inches for column in table.columns) for table in paper.tables) <= 6.5
    assert paper.inline_shapes[0].height.inches < 8


def test_our_own_steps_reach_r_unmangled_and_users_text_stays_text(folder):
    steps = pd.read_csv(folder / "tables/steps.csv")
    assert steps["step"].tolist() == ["+ area", "- year:area", "'+ cmd|' /C calc'!A0"]
    assert set(steps["level"]) == {"'+ area"}


def test_the_quarto_paper_cites_its_bibliography_and_points_at_its_own_labels(folder):
    paper = (folder / "report.qmd").read_text(encoding="utf-8")
    assert "A delta model [@lojacobson1992; @dick2004]." in paper
    assert "Stephens and MacCall's [-@stephensmaccall2004] rule." in paper
    used = set(re.findall(r"(?<!\\)@([\w-]+)", paper))
    works = set(re.findall(r"@\w+\{(\w+),", (folder / "references.bib").read_text(encoding="utf-8")))
    assert used - set(re.findall(r"\{#([\w-]+)", paper)) == works
    assert r"| a\|b \*c\* \@d |" in paper
    assert "{{<" not in paper
    assert all((folder / path).is_file() for path in re.findall(r"\]\((figures/[^)]*)\)", paper))


def test_items_are_numbered_as_they_are_cited_and_the_rest_are_in_appendices(tmp_path):
    def tables(*names):
        return [Table(name, f"Of {name}.", {"x": [1]}) for name in names]

    sections = [Section("Fit", tables("a", "b"), supporting=True), Section("Trend", tables("c", "d", "e"))]
    prose = "One [@tbl-e]. Two [@tbl-c; @tbl-b]. Three [@tbl-e]."
    notes = ["Rows were left out.", Aside("Run pip install.")]
    Pack("T", results=prose, sections=sections, notes=notes).write(tmp_path)
    paper = docx.Document(tmp_path / "report.docx")
    assert texts(paper, "Body Text") == ["One (Table 1). Two (Table 2; Appendix A). Three (Table 1)."]
    captions = ["Table 1. Of e.", "Table 2. Of c.", "Table A1. Of a.", "Table A2. Of b.", "Table B1. Of d."]
    assert texts(paper, "Caption") == captions
    assert texts(paper, "List Bullet") == ["Rows were left out."]


def test_a_paper_says_each_thing_once():
    checks = [Finding("Levels", "warning", "Area 3 is thin.", "It is noisy.")]
    notes = [
        "Area 3 is thin. It is noisy. Merge it.",
        "In the presence part, 2 rows are odd. Check them.",
        "In the positive part, 2 rows are odd. Check them.",
        "5 rows have no depth. Check them.",
        'Scenario "A": 4 rows have no depth. Check them.',
        'Scenario "A": It did not converge.',
        'Scenario "B": It did not converge.',
    ]
    assert without_repeats(notes, checks) == [
        "In each part, 2 rows are odd. Check them.",
        '5 rows have no depth. Much the same holds for the scenario "A".',
        'Scenario "A": It did not converge. Much the same holds for the scenario "B".',
    ]


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_users_text_is_never_an_include_a_cell_or_a_reference_and_never_loses_the_run(tmp_path):
    odd = "a\x00\x1b\ufffe\uffff\x85\n{{< include notes.txt >}}\n```{r}\nb [@tbl-t] Wood (2011) @fig-f"
    items = [
        Table("t", f'Of "{odd}".', {odd: [odd]}),
        Plot("f", f'Of "{odd}".', partial(line, 1)),
        Text("s", "S.", odd),
    ]
    pack = Pack(odd, author=odd, summary=f'It had "{odd}".', sections=[Section(odd, items)], notes=[f'"{odd}"'])
    pack.write(tmp_path)
    paper = (tmp_path / "report.qmd").read_text(encoding="utf-8")
    assert "{{<" not in paper
    assert "```{r}" not in paper
    assert not re.search(r"(?<!\\)@", re.sub(r"(?s)```.*```", "", paper))
    assert not (tmp_path / "references.bib").exists()
    assert "[@tbl-t]" in texts(docx.Document(tmp_path / "report.docx"), "Body Text")[0]
    assert pd.read_excel(tmp_path / "tables.xlsx", sheet_name="t").shape == (1, 1)
