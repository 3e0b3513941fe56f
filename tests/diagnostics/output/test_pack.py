import csv
import os
import pickle
import shutil
import subprocess
import unicodedata
from functools import partial
from io import BytesIO

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pypdf import PdfReader

from cpue.errors import Aside, CpueWarning, OptionError, OutputError, warn
from cpue.support.findings import Finding
from diagnostics.contents import Plot, Section, Table, Text
from diagnostics.output import figures, workbook
from diagnostics.output.figures import draw_all
from diagnostics.output.workbook import workbook_bytes
from diagnostics.pack import Pack
from diagnostics.style import blank_figure, legend, new_figure

AWKWARD = ["<b>", "=1+1", "$5 $10", "<script>document.title='run'</script>", "#N/A", "Île"]
BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome", "msedge"])), None)


def bars(names):
    figure, axes = new_figure(ylabel="Trips", height=2)
    axes.bar(names, range(len(names)), label="Fleet")
    legend(figure)
    return figure


def scatter():
    figure, axes = new_figure(height=2)
    axes.scatter(*np.random.default_rng(1).normal(size=(2, 5_000)))
    return figure


def only(table, **options):
    return Pack("Title", headline=[Table("t", "Caption.", table, **options)])


@pytest.fixture(scope="module")
def pack():
    levels = pd.DataFrame({"level": AWKWARD, "=cv": [1 / 3, np.nan, np.inf, 0.5, 0.5, 0.5]})
    items = [
        Plot("levels", "Trips at $5 $10 <b>.", partial(bars, AWKWARD[:3])),
        Plot("dense", "Many points.", scatter),
        Table("long", "Many rows.", pd.DataFrame({"n": range(1_234)})),
        Table("wide", "Many columns.", pd.DataFrame([range(32)], index=["north"], columns=range(1978, 2010))),
        Table("empty", "Nothing.", pd.DataFrame()),
        Text("summary", "The fit.", "  <b>   1.0\n(Intercept)"),
    ]
    return Pack(
        "Grouper <b>",
        headline=[Table("index", "The index.", levels, {"=cv": ".1%"})],
        checks=[
            Finding("Fit", "ok", "Converged."),
            Finding("Levels", "warning", "<b> is sparse.", "Left out.", "Merge."),
        ],
        methods="First <b>.\n\nSecond.",
        sections=[Section("Data", items), Section("Unused", [])],
        notes=["Once <b>.", "Once <b>."],
        files={"assessment/index.dat": "1 2"},
    )


@pytest.fixture(scope="module")
def folder(pack, tmp_path_factory):
    return pack.write(tmp_path_factory.mktemp("pack")).parent


def test_the_folder_has_every_file(folder):
    assert {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()} == {
        *["report.html", "tables.xlsx", "figures.pdf", "index.csv", "assessment/index.dat", ".cpue-files.json"],
        *["tables/long.csv", "tables/wide.csv", "tables/empty.csv", "text/summary.txt"],
        *["figures/levels.png", "figures/dense.png", "report.docx", "report.qmd"],
    }


def test_csv_keeps_every_digit_and_no_formula(folder):
    rows = list(csv.reader((folder / "index.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row[0] for row in rows[1:4]] == ["<b>", "'=1+1", "$5 $10"]
    assert float(rows[1][1]) == 1 / 3


def test_a_signed_share_is_a_percentage_in_the_workbook():
    table = Table("moves", "Changes.", {"change": [0.123]}, {"change": "+z.1%"})
    book = openpyxl.load_workbook(BytesIO(workbook_bytes("Title", {table: ""})))
    assert book["moves"]["A2"].number_format == "0.0%"


def test_workbook_keeps_text_as_text_and_numbers_whole(folder):
    book = openpyxl.load_workbook(folder / "tables.xlsx")
    assert book.sheetnames == ["Contents", "index", "long", "wide", "empty"]
    assert book["Contents"]["B2"].hyperlink.location == "'index'!A1"
    sheet = book["index"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(name, "s") for name in AWKWARD]
    assert [cell.value for cell in sheet["B"][:4]] == ["=cv", pytest.approx(1 / 3, rel=1e-15), None, "inf"]
    assert (sheet["B1"].data_type, sheet["B2"].number_format) == ("s", "0.0%")


def test_a_sheet_that_is_cut_short_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_CELLS", 5)
    only(pd.DataFrame({"n": range(9)})).write(tmp_path)
    assert "first 5 rows" in openpyxl.load_workbook(tmp_path / "tables.xlsx")["t"]["A7"].value


def test_pdf_has_captions_plain_text_and_dense_layers_as_images(folder):
    levels, dense = PdfReader(folder / "figures.pdf").pages
    text = levels.extract_text().replace(" ", "")
    assert "Figure1.Tripsat$5$10<b>." in text
    assert text.count("$5$10") == 2
    assert (len(levels.images), len(dense.images)) == (0, 1)


@pytest.mark.skipif(BROWSER is None, reason="no browser is installed")
def test_report_stands_alone_in_a_browser(folder, tmp_path):
    report = shutil.copy(folder / "report.html", tmp_path / "alone.html")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    printing = ["--no-pdf-header-footer", f"--print-to-pdf={tmp_path / 'printed.pdf'}"]
    subprocess.run([BROWSER, *flags, *printing, report.as_uri()], check=True, capture_output=True, timeout=120)
    printed = PdfReader(tmp_path / "printed.pdf")
    text = "".join("".join(page.extract_text().split()) for page in printed.pages)
    text = unicodedata.normalize("NFKC", text)  # undoes the font's ligatures
    expected = ["Grouper <b>", "Table 1.", "33.3%", *AWKWARD[1:], "<b> is sparse", "Converged", "Once <b>", "Second."]
    expected += ["Figure 1.", "Figure 2.", "first 200 of 1,234 rows", "2009", "No rows.", "(Intercept)"]
    places = [text.index("".join(words.split())) for words in expected]
    assert places == sorted(places)
    assert printed.metadata.title == "Grouper <b>"
    assert [image.image.width for page in printed.pages for image in page.images] == [1400, 1400]


def test_report_needs_no_network(folder):
    html = (folder / "report.html").read_text(encoding="utf-8")
    assert not any(sign in html for sign in ["http:", "https:", "<script", "<link", "Unused"])
    assert html.count("Once &lt;b&gt;") == 1


def test_workers_draw_the_same_figures(pack, folder, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "_WORTH_WORKERS", 2)
    pack.write(tmp_path, n_jobs=2)
    for name in ["figures/levels.png", "figures/dense.png", "figures.pdf", "tables.xlsx", "report.docx"]:
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()


def test_characters_that_the_font_lacks_earn_one_note(tmp_path):
    with pytest.warns(CpueWarning, match="font lacks") as caught:
        report = Pack("T", headline=[Plot("p", "C.", partial(bars, ["\u0378"]))]).write(tmp_path)
    assert len(caught) == 1
    assert "font lacks" in report.read_text(encoding="utf-8")


def test_names_become_distinct_safe_files_and_sheets(tmp_path):
    names = ["../a/b", "A b", "a:b", "CON", "", "x" * 50 + "1", "x" * 50 + "2", "contents"]
    pack = Pack("T", sections=[Section("S", [Table(name, "C.", pd.DataFrame({"a": [1]})) for name in names])])
    assert list(pack.tables)[:5] == ["a_b", "A_b_2", "a_b_3", "CON_1", "untitled"]
    pack.write(tmp_path)
    sheets = openpyxl.load_workbook(tmp_path / "tables.xlsx").sheetnames
    assert len(set(map(str.lower, sheets))) == len(list((tmp_path / "tables").iterdir())) + 1 == 9
    assert max(map(len, sheets)) <= 31


def test_a_meaningful_index_becomes_columns():
    def columns(table):
        return list(only(table).tables["t"])

    table = pd.DataFrame({"year": [2001, 2002], "n": [1, 2]})
    assert columns(table[::-1]) == columns(table.set_index("year")) == ["year", "n"]
    assert columns(table.set_index("year", drop=False)) == ["year", "n"]
    assert columns(table.set_axis(["a", "b"])) == ["name", "year", "n"]
    assert columns(table.groupby("year").agg(["min", "max"])) == ["year", "n min", "n max"]


@pytest.mark.parametrize(
    ("values", "formats", "shown"),
    [
        ([23.81312, 4.5], {}, ["23.81", "4.50"]),
        ([2003.0, np.nan], {}, ["2003"]),
        ([0.5, 0.5, 3e-9], {}, ["0.5", "0.5", "3e-09"]),
        ([1234567, 2], {"a": ",d"}, ["1,234,567", "2"]),
        ([0.12345], ".2f", ["0.12"]),
        (pd.array([1, None], dtype="Int64"), ".2f", ["1"]),
        ([True, False], {}, ["yes", "no"]),
    ],
)
def test_printed_numbers(values, formats, shown):
    assert str(Table("t", "Caption.", pd.DataFrame({"a": values}), formats)).split()[2:] == shown


def test_a_pack_prints_its_headline_and_concerns_and_pickles(pack):
    text = str(pickle.loads(pickle.dumps(Pack("T", headline=pack.headline, checks=pack.checks))))
    assert "33.3%" in text
    assert text.endswith("[warning] Levels: <b> is sparse. Left out. Merge.")
    assert "Converged" not in text


def test_mistakes_in_a_pack_are_refused(tmp_path):
    with pytest.raises(OptionError, match='"warning"'):
        Finding("Fit", "warn", "Cause.")
    with pytest.raises(OutputError, match="report.html twice"):
        Pack("T", files={"report.html": ""}).write(tmp_path)


def test_an_aside_of_a_figure_stays_one():
    def draw():
        warn(Aside("Install a font."))
        return blank_figure(width=1, height=1)

    _, (note,) = draw_all({Plot("blank", "Nothing.", draw): "Figure 1"}, n_jobs=1, progress=False)
    assert isinstance(note, Aside)
