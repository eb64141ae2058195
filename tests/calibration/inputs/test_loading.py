"""The same small table, kept in every layout, gives the same frame."""

import pandas as pd
import pytest

from calibration import InputError
from calibration.inputs.loading import load_table
from calibration.inputs.schema import Column, Schema, Source

SCHEMA = Schema(
    "funds",
    "",
    (
        Column("date", "date", "", key=True, required=True),
        Column("fund_type", "label", "", key=True, required=True),
        Column("nav", "money", "", required=True, bounds=(0, float("inf"))),
        Column("return", "ratio", "", rule="compound", typical=(0.002, 0.6)),
    ),
)
CLEAN = """date,fund_type,nav,return
2020-01-31,a,1000,0.01
2020-02-29,a,1100,0.02
2020-01-31,b,500,-0.03
2020-02-29,b,400,0.04
"""


@pytest.fixture
def load(tmp_path):
    def loaded(*sources, frequency="monthly"):
        listed = []
        for number, (text, settings) in enumerate(sources):
            if text is not None:
                (tmp_path / f"{number}.csv").write_text(text, encoding="utf-8")
            listed.append(Source(**{"path": f"{number}.csv", "money": "millions"} | settings))
        return load_table(SCHEMA, listed, tmp_path, frequency).frame[["date", "fund_type", "nav", "return"]]

    return loaded


LAYOUTS = {
    "letter case": [(CLEAN.replace("date,fund_type", "DATE,Fund Type").replace("29,a", "29,A"), {})],
    "renamed and rescaled": [
        (
            "Month;Type;Assets;Perf\n02/2020;b;-0,4;4\n01/2020;b;-0,5;-3\n02/2020;a;-1,1;2\n01/2020;a;-1,0;1\n",
            {
                "columns": {"date": "Month", "fund_type": "Type", "nav": "Assets", "return": "Perf"},
                "units": {"nav": "billions", "return": "percent"},
                "scale": {"nav": -1},
            },
        )
    ],
    "wide, a file for each quantity": [
        (
            "date,a,b,Total\n2020M01,1000,500,1500\n2020M02,1100,400,1500\n",
            {"layout": "wide", "holds": "nav", "exclude": {"fund_type": "Total"}},
        ),
        ("date,a,b\n2020-01-01,1%,-3%\n2020-02-01,2%,4%\n", {"layout": "wide", "holds": "return"}),
    ],
    "dates across, items down": [
        (
            "fund_type,what,2020-01,2020-02\na,nav,1000,1100\na,return,0.01,0.02\nb,nav,500,400\nb,return,-0.03,0.04\n",
            {"layout": "wide", "item": "what"},
        )
    ],
    "items and values": [
        (
            "date,fund_type,k,v\n"
            + "".join(
                f"{d},{t},nav,{n}\n{d},{t},return,{r}\n"
                for d, t, n, r in (line.split(",") for line in CLEAN.split()[1:])
            ),
            {"item": "k", "value": "v"},
        )
    ],
    "a file for each type": [
        ("date,nav,return\n202001,1000,0.01\n202002,1100,0.02\n", {"constants": {"fund_type": "a"}}),
        (CLEAN, {"where": {"fund_type": "b"}}),
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(load, layout):
    pd.testing.assert_frame_equal(load(*LAYOUTS[layout]), load((CLEAN, {})))


def test_money_is_held_in_billions(load):
    assert load((CLEAN, {}))["nav"].tolist() == [1.0, 0.5, 1.1, 0.4]


def test_excel_and_parquet(load, tmp_path):
    clean = load((CLEAN, {}))
    frame = pd.read_csv(tmp_path / "0.csv", parse_dates=["date"])
    frame.to_parquet(tmp_path / "t.parquet")
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        frame.head(1).to_excel(book, sheet_name="Other")
        frame.to_excel(book, sheet_name="Funds", index=False, startrow=2)
    pd.testing.assert_frame_equal(load((None, {"path": "t.parquet"})), clean)
    pd.testing.assert_frame_equal(load((None, {"path": "t.xlsx", "sheet": "Funds"})), clean)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("last", 0.03), ("mean", 0.02), ("sum", 0.06), ("compound", 1.01 * 1.02 * 1.03 - 1)],
)
def test_finer_data_is_aligned_by_the_stated_rule(load, rule, expected):
    text = (
        "date,fund_type,nav,return\n2020-01,a,1,0.01\n2020-02,a,2,0.02\n2020-03,a,3,0.03\n2020-04,a,4,0.04\n"
    )
    frame = load((text, {"align": {"return": rule}}), frequency="quarterly")
    assert frame.iloc[:, 2:].to_numpy().tolist() == [[0.003, pytest.approx(expected)]]


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (CLEAN.replace("nav", "navs"), {}, "0.csv: The column 'nav' is missing.*columns.nav = \"navs\""),
        (CLEAN + "2020-02-29,b,401,0.04\n", {}, "0.csv, rows 5 and 6: There is more than one row"),
        (CLEAN.replace("1100", "lots"), {}, "column 'nav', row 3: 'lots'"),
        (CLEAN.replace("1100", "-1100"), {}, "row 3: 'nav' is -1.1 billion"),
        (CLEAN.replace("0.0", ""), {}, 'units.return = "percent"'),
        (CLEAN, {"units": {"return": "percent"}}, 'units.return = "fraction"'),
        (CLEAN, {"money": None}, "unit of money is not stated"),
        (CLEAN.replace(",b,", ",Total,"), {}, "count them twice"),
        (CLEAN, {"where": {"fund_type": "c"}}, "does not have"),
    ],
)
def test_faults_name_file_place_and_fix(load, text, settings, message):
    with pytest.raises(InputError, match=message):
        load((text, settings))


def test_files_that_disagree_are_refused(load):
    with pytest.raises(InputError, match="disagree on 'nav'"):
        load((CLEAN, {}), (CLEAN.replace("1100", "1200"), {}))
