"""Files as people and publishers have them."""

import contextlib
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration import InputError, read_table
from calibration.inputs import text as text_files
from calibration.inputs.dates import parse_dates
from calibration.inputs.numbers import parse_numbers

CLEAN = "date,bank,loans\n2023-09-30,Crédit,1234.5\n2023-12-31,NA,-0.25\n2024-03-31,007,\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def reader(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return reader


def workbook(rows):
    buffer = io.BytesIO()
    pd.DataFrame(rows).to_excel(buffer, header=False, index=False)
    return buffer.getvalue()


def test_the_clean_file(read):
    table = read(CLEAN)
    assert list(table.index) == list(pd.to_datetime(["2023-09-30", "2023-12-31", "2024-03-31"]))
    assert list(table["bank"]) == ["Crédit", "NA", "007"]
    assert table["loans"].tolist() == pytest.approx([1234.5, -0.25, float("nan")], nan_ok=True)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Loans by bank\n\n" + CLEAN + ",,\nSource: the supervisor\n",
        "date;bank;loans\n31.03.2024;007;n/a\n31.12.2023;NA;-0,25\n30.09.2023;Crédit;1.234,5\n",
        'date,bank,loans\nQ3 2023,Crédit,"1,234.5"\n2023M12,NA,(0.25)\n45382,007,-\n',
        "date,bank,loans\n202309, Crédit ,1 234.5\n2023q4,NA,−0.25\nMar 2024,007,#N/A\n",
        workbook(
            [
                ["Title"],
                [],
                ["date", "bank", "loans"],
                ["2023Q3", "Crédit", 1234.5],
                [45291, "NA", "-0.25"],
                [pd.Timestamp("2024-03-31"), "007"],
            ]
        ),
    ],
    ids=lambda _: "",
)
def test_other_spellings_give_the_clean_files_table(read, content):
    pd.testing.assert_frame_equal(read(content), read(CLEAN))


@pytest.mark.parametrize(
    ("content", "setting", "value", "expected"),
    [
        ("date,x\n03/04/2023,1\n05/06/2023,2\n", "date_order", "day-first", ("2023-04-03", 1)),
        ('date,x\n2023Q1,"1,234"\n2023Q2,"2,500"\n', "decimal", ",", ("2023-03-31", 1.234)),
    ],
)
def test_what_is_ambiguous_names_the_setting_that_settles_it(read, content, setting, value, expected):
    with pytest.raises(InputError, match=setting):
        read(content)
    table = read(content, **{setting: value})
    assert (f"{table.index[0]:%Y-%m-%d}", table["x"].iloc[0]) == expected


def test_a_legacy_encoding_is_read_rightly_or_refused(read):
    assert read("bank,x\nБанк Севера,1\n".encode("cp1251"))["bank"].item() == "Банк Севера"
    for content in (
        "bank,x\n北方银行,1\n".encode("gbk"),
        "bank,x\nCrédit Général,1\nB".encode() + b"\xff,2\n",
    ):
        with pytest.raises(InputError, match="`encoding`"):
            read(content)


# Invented values, in each publisher's layout.
LAYOUTS = {
    "a period beside the date": (
        '"DATE","TIME PERIOD","a","b"\n"2020-01-31","2020Jan","1.5",""\n"2020-02-29","2020Feb","2.5","4"\n',
        ["a", "b"],
    ),
    "SDMX": (
        "KEY,FREQ,TIME_PERIOD,OBS_VALUE,UNIT\nM.a,M,2020-01,1.5,x\nM.a,M,2020-02,2.5,x\nM.b,M,2020-02,4,y\n",
        ["M.a", "M.b"],
    ),
    "SDMX without a key": (
        "DATAFLOW,LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\nF,01/02/24 "
        "23:00:00,a,2020-01,1.5,\nF,01/02/24 23:00:00,a,2020-02,2.5,p\nF,01/02/24 23:00:00,b,2020-02,4,\n",
        ["a", "b"],
    ),
    "packed dimensions and flags": (
        "freq,geo\\TIME_PERIOD\t2020-02 \t2020-01 \nM,a\t2.5 ep\t1.5 \nM,b\t4 e\t: c\n",
        ["a", "b"],
    ),
    "flags in their own columns": (
        workbook(
            [
                ["Dataset: rates"],
                ["TIME", "2020-01", None, "2020-02", None],
                ["a", 1.5, "p", 2.5],
                ["b", ":", "c", 4, "e"],
            ]
        ),
        ["a", "b"],
    ),
    "dates across": ("Frequency,Country,2020-01,2020-02\nM,a,1.5,2.5\nM,b,,4\n", ["a", "b"]),
    "a row of codes": ("sasdate,a,b\nTransform:,5,2\n1/31/2020,1.5,.\n2/29/2020,2.5,4\n", ["a", "b"]),
    "codes under equal titles": (
        "Titre :;Taux;Taux\nCode série :;X.a;X.b\nUnité :;%;%\n29/02/2020;2,5;4\n31/01/2020;1,5;-\n",
        ["Taux (X.a)", "Taux (X.b)"],
    ),
    "two header rows and a heading": (
        workbook(
            [
                ["An institute"],
                [None, "Home", "World"],
                ["Date", "Equity", "Equity"],
                ["Monthly flows"],
                ["2020-01", 1.5],
                ["2020-02", 2.5, 4],
                ["These are estimates."],
            ]
        ),
        ["Home Equity", "World Equity"],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_publishers_layouts(read, layout):
    content, titles = LAYOUTS[layout]
    table = read(content)
    assert list(table.columns) == titles
    assert list(table.index) == list(pd.to_datetime(["2020-01-31", "2020-02-29"]))
    assert table.fillna(-1).to_numpy().tolist() == [[1.5, -1], [2.5, 4]]


@pytest.mark.parametrize(
    ("file", "column", "date", "value"),
    [
        ("downloads/ECB Data Portal_20251125214629.csv", "Q.N.BE.", "1999-06-30", 42.31),
        ("downloads/banque_de_france_Webstat_Export.csv", "EXR.D.USD.EUR", "2023-06-20", 1.0933),
        ("downloads/bis_WS_CREDIT_GAP_csv_col.csv", "Q:AT:P:A:A", "1960-12-31", 30),
        ("downloads/ecb_portal_euribor_3m.csv", "EURIBOR3MD", "2026-01-31", 2.0277),
        ("downloads/ecb_sdmx_csvdata_exr.csv", "GBP", "2024-10-03", 0.84258),
        ("downloads/estat_irt_lt_mcby_m.tsv", "DE", "1980-03-31", 9.37),
        ("downloads/fred_DCOILWTICO_dot_missing.csv", "DCOILWTICO", "1986-01-06", 26.53),
        ("downloads/ici_flows_data_2015.xls", "Domestic Equity", "2008-10-31", -44053),
        ("downloads/us_firms_workbook.xlsx", "AIG", "2001-12-31", 1330.41),
    ],
)
def test_real_downloads(shared, file, column, date, value):
    table = read_table(shared / "data" / file)
    assert table.index.is_monotonic_increasing
    assert table.filter(like=column).loc[date].tolist() == [value]


def test_a_file_past_the_limit_is_refused_unread(read, monkeypatch):
    monkeypatch.setattr(text_files, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="the limit is"):
        read(CLEAN)


PIECES = [
    "date",
    "a",
    "b",
    "column 2",
    "TIME_PERIOD",
    "OBS_VALUE",
    "KEY",
    "x,y\\TIME_PERIOD",
    "(section)",
    "Note here",
    "2020",
    "2020Q1",
    "2020-02",
    "31/01/2020",
    "1/2/03",
    "2020-W60",
    "0",
    "1.5",
    "1,5",
    "1e999",
    "5%",
    "٣",
    "²",
    ":",
    "",
    "",
    '"',
    "#",
    "\ufeff",
    "9" * 400,
]
CELLS = st.sampled_from(PIECES) | st.text(max_size=6)


@settings(max_examples=600)
@given(rows=st.lists(st.lists(CELLS, max_size=4), max_size=5), separator=st.sampled_from(",;\t"))
def test_any_text_gives_a_table_or_an_input_error(read, rows, separator):
    with contextlib.suppress(InputError):
        assert isinstance(read("\n".join(separator.join(row) for row in rows)), pd.DataFrame)


@settings(max_examples=150)
@given(
    start=st.sampled_from([b"", b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\xff\xfe"]),
    rest=st.binary(max_size=80),
)
def test_any_bytes_give_a_table_or_an_input_error(read, start, rest):
    with contextlib.suppress(InputError):
        assert isinstance(read(start + rest), pd.DataFrame)


@settings(max_examples=600)
@given(
    cells=st.lists(
        CELLS
        | st.text("0123456789-/.QMWqh ", max_size=11)
        | st.floats()
        | st.integers()
        | st.dates()
        | st.none()
        | st.booleans(),
        min_size=1,
        max_size=3,
    )
)
def test_any_cells_give_dates_and_numbers_or_an_input_error(cells):
    column = pd.Series(cells, dtype=object)
    with contextlib.suppress(InputError):
        assert parse_dates(column, None, "")[0].notna().all()
    for decimal in (None, ".", ","):
        with contextlib.suppress(InputError):
            assert not parse_numbers(column, decimal, "").values.abs().eq(float("inf")).any()
