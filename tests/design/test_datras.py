import numpy as np
import pandas as pd
import pytest

import cpue
from benchmarks.fuzz_datras import outcomes
from cpue.errors import DataError, DataWarning
from tests.design.samples import COD, exchange_text, zipped

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def read(folder, content, species=COD):
    (path := folder / "exchange.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return cpue.read_datras(path, species)


@pytest.mark.parametrize(
    "content",
    [exchange_text(), exchange_text("new"), exchange_text("none"), zipped(exchange_text())],
    ids=["old", "new", "none", "zip"],
)
def test_every_layout_is_raised_and_in_centimetres(content, tmp_path):
    with pytest.warns(DataWarning, match="1 haul whose validity is not V"):
        survey = read(tmp_path, content)
    assert survey.hauls["count"].tolist() == pytest.approx([43, 12, 0, 9])
    np.testing.assert_allclose(survey.hauls["catch_kg"], [11, 2, 0, np.nan])
    assert survey.hauls[["lon", "swept_km2", "rectangle"]].iloc[0].tolist() == [-1.5, 0.07, "43E9"]
    assert survey.lengths["length"].tolist() == [61, 58, 12.5, 13, 30.7]
    assert survey.lengths["numbers"].tolist() == pytest.approx([2, 1, 30, 10, 12])
    assert survey.lengths["frequency"].tolist() == pytest.approx([2, 1, 3, 1, 6])
    assert survey.ages[["length", "age", "frequency"]].to_numpy().tolist() == [[61, 6, 2], [12.5, 1, 3]]
    assert survey.ages["tow"].notna().tolist() == [True, False]


def test_the_tables_make_a_composition_as_they_are(tmp_path):
    survey = read(tmp_path, exchange_text())
    lengths = cpue.composition(
        survey.lengths, survey.hauls, bins=[0, 50], count="count", effort="hours", unmeasured="leave"
    )
    assert lengths.table["numbers"].tolist() == pytest.approx([(80 + 36) / 4, 6 / 4])
    assert lengths.at_age(fish=survey.ages).table["numbers"].tolist() == pytest.approx([29, 0, 0, 0, 0, 1.5])


@pytest.mark.slow
def test_each_kind_of_record_may_have_a_file_of_its_own(tmp_path):
    for number, block in enumerate(exchange_text("new").split("RecordHeader")[1:]):
        (tmp_path / f"part_{number}.csv").write_text("RecordHeader" + block.replace("\r", ""))
    pd.testing.assert_frame_equal(
        cpue.read_datras(tmp_path / "part_*.csv", COD).lengths, read(tmp_path, exchange_text()).lengths
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (exchange_text()[:-20], "Line 18 of exchange.csv does not have the 23 fields"),
        (exchange_text() * 2, "repeat a haul"),
        (exchange_text().replace("SubFactor", "x"), "lack the field SubFactor or SubsamplingFactor"),
        (exchange_text().replace(",307,", ",30 7,"), '"30 7" for the length'),
        (exchange_text().replace(str(COD), "1"), "no species"),
        ("year,catch\n2020,1\n", "not a DATRAS exchange file"),
        (zipped(exchange_text())[:200], "cut short"),
    ],
    ids=range(7),
)
def test_a_damaged_file_is_refused_by_name(content, message, tmp_path):
    with pytest.raises(DataError, match=message):
        read(tmp_path, content)


@pytest.mark.slow
def test_any_damage_gives_tables_or_our_error():
    assert outcomes(40, 1).keys() == {"tables", "our error"}
