"""Every ordinary form of one logbook gives the clean file's table."""

import bz2
import gzip
import io
import re

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import cpue
from cpue.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error::cpue.errors.CpueWarning")


def csv(table, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def binary(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def grouped(table, mark):
    return table.assign(hooks=[f"{hooks:,}".replace(",", mark) for hooks in table["hooks"]])


def aligned(table):
    rows = [list(table), *table.map(str).replace("nan", "NA").to_numpy()]
    return "\n".join("".join(f'"{cell}"'.rjust(20) if " " in cell else cell.rjust(20) for cell in row) for row in rows)


SILENT = {
    "clean": csv,
    "tabs": lambda t: csv(t, sep="\t"),
    "pipes": lambda t: csv(t, sep="|"),
    "aligned with spaces": aligned,
    "gzip": lambda t: gzip.compress(csv(t).encode()),
    "bzip2": lambda t: bz2.compress(csv(t).encode()),
    "excel": lambda t: binary(lambda file: t.to_excel(file, index=False)),
    "excel away from the corner": lambda t: binary(lambda file: t.to_excel(file, startrow=3, startcol=2)),
    "excel of text cells": lambda t: binary(lambda file: t.astype(str).to_excel(file, index=False)),
    "parquet": lambda t: binary(t.to_parquet),
    "parquet of a subset": lambda t: binary(t.set_axis(t.index.to_numpy() ** 2).to_parquet),
    "bom": lambda t: csv(t, quoting=1).encode("utf-8-sig"),
    "utf-16": lambda t: csv(t, sep="\t").encode("utf-16"),
    "utf-16 without bom": lambda t: csv(t).encode("utf-16-be"),
    "windows-1252": lambda t: csv(t).encode("cp1252"),
    "one windows byte": lambda t: csv(t).encode().replace("à".encode(), b"\xe0", 1),
    "decomposed accent": lambda t: csv(t).replace("à", "a\u0300", 1),
    "crlf": lambda t: csv(t, lineterminator="\r\n"),
    "cr": lambda t: csv(t, lineterminator="\r"),
    "mixed line ends": lambda t: csv(t).replace("\n", "\r\n", 7).rstrip(),
    "decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "thousands commas": lambda t: csv(grouped(t, ",")),
    "thousands spaces": lambda t: csv(grouped(t, "\xa0"), sep=";", decimal=","),
    "sep line": lambda t: "sep=;\r\n" + csv(t, sep=";"),
    "title": lambda t: "Headboat logbook\n\n" + csv(t),
    "padded titles": lambda t: "Logbook,,,,,\nExported,2024,,,,\n,,,,,\n" + csv(t),
    "title with commas": lambda t: "Logbook, south, 2003\n" + csv(t, sep=";", decimal=","),
    "title over spaces": lambda t: "Headboat logbook of the south Atlantic region\n" + aligned(t),
    "comments": lambda t: "# a, b, c, d, e, f\n# depth in m\n" + csv(t),
    "group names": lambda t: "When,Where,,Gear,,Catch\n" + csv(t),
    "blank rows": lambda t: csv(t).replace("\n", "\n\n", 3) + ",,,,,\n  \n\n",
    "empty columns": lambda t: csv(t).replace("\n", ",,\n"),
    "separator ends data rows": lambda t: csv(t).replace("\n", ",\n").replace(",\n", "\n", 1),
    "pandas index": lambda t: csv(t, index=True),
    "stray spaces": lambda t: csv(t).replace(",", " , "),
    "space before quotes": lambda t: csv(t, quoting=1).replace('","', '", "'),
    "years with a point": lambda t: csv(t.astype({"year": float})),
    "exponents": lambda t: csv(t, float_format="%.6E"),
    **{f"missing as {mark}": lambda t, mark=mark: csv(t, na_rep=mark) for mark in ["NA", ".", "#N/A", "NULL", "None"]},
}
REPORTED = {
    "total": (lambda t: csv(t) + "Total,,,99000,,120.5\n", "row 92 .* total"),
    "total under a text column": (lambda t: csv(t) + ",TOTAL,,99000,,120.5\n", "row 92 .* total"),
    "row count": (lambda t: csv(t) + "\n(90 rows affected)\n", "row 93 .* footnote"),
    "units": (lambda t: csv(t).replace("\n", "\n,,,n,m,kg/h\n", 1), "row 2 .* units"),
    "two files joined": (lambda t: csv(t[:30]) + csv(t[30:]), "row 32 .* names again"),
    "thousands points": (lambda t: csv(grouped(t, "."), sep=";", decimal=","), "taken to mark thousands"),
    "spreadsheet errors": (lambda t: csv(t, na_rep="#DIV/0!"), "rows 5 and 41, taken as missing"),
}


@pytest.mark.parametrize("variant", SILENT)
def test_variant_gives_the_clean_table(variant, clean, read):
    assert_frame_equal(read(SILENT[variant](clean)), clean, check_exact=True)


@pytest.mark.parametrize("variant", REPORTED)
def test_variant_gives_the_clean_table_and_says_what_it_did(variant, clean, read):
    write, message = REPORTED[variant]
    with pytest.warns(DataWarning, match=message):
        table = read(write(clean))
    assert_frame_equal(table, clean, check_exact=True)
    assert re.search(message, table.attrs["notes"][-1])


@pytest.mark.parametrize(
    "name",
    [
        *("write_csv.csv", "write_csv2.csv", "write_table.txt"),
        *("trips.rds", "version2.rds", "tibble.rds", "one_table.RData", "workspace.RData", "trips.sas7bdat.gz"),
    ],
)
def test_file_written_by_r_gives_the_clean_table(name, made_by_r, clean):
    assert_frame_equal(cpue.read_table(made_by_r / name), clean, check_exact=True)


def test_row_numbers_are_the_spreadsheets(read, made_by_r):
    text = "Logbook\n\nyear,cpue\n2003,1.5\n\n2004,0\n"
    assert read(text).index.tolist() == [0, 1]
    assert read(text, row_numbers=True).index.tolist() == [4, 6]
    assert read("sep=,\n" + text, row_numbers=True).index.tolist() == [4, 6]
    assert cpue.read_table(made_by_r / "trips.rds", row_numbers=True).index[0] == 1
    sheet = binary(lambda file: pd.DataFrame({"a": [1], "b": [2]}).to_excel(file, startrow=4, index=False))
    assert read(sheet, row_numbers=True).index.tolist() == [6]
