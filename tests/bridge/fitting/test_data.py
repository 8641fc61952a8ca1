"""Data as people save them: each gives the clean table, or a message that names the cause."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bridge
from bridge.fitting.measurements import read_measurements
from converters.errors import BridgeError, BridgeWarning, InputError
from tests.bridge.fitting.cases import RECEPTOR

MODEL = bridge.load(RECEPTOR)
CLEAN = "X (uM),saturation\n0.5,0.25\n2,0.625\n1000,0.99\n"
ROWS = [[0.5, 0.25], [2, 0.625], [1000, 0.99]]


def assert_clean(data, **more):
    read = read_measurements(MODEL, data, **more)
    points = [
        (dose * 1e6, value / each.factor)
        for each in read.outputs
        for dose, value in zip(read.conditions["X"].values, each.values)
        if not np.isnan(value)
    ]
    assert np.array(sorted(points)) == pytest.approx(np.array(ROWS))
    assert {each.name for each in read.outputs} == {"saturation"}
    assert read.conditions["X"].is_concentration
    return read


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "data.csv").write_bytes(text.encode(encoding))
    return tmp_path / "data.csv"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\r\n" + CLEAN.replace(",", ";").replace("\n", "\r\n"),
        'X (uM),saturation\n"0,5","0,25"\n2,"0,625"\n1 000,"0,99"\n',
        CLEAN.replace("1000", '"1,000"'),
        "Titration of X, plate 3,\nDate,2024\n,\n" + CLEAN.replace("\n", "\n,\n\n"),
        "# " + CLEAN + "# the end\n",
        CLEAN + "5,\n6,NA\n7,#N/A\nMeasured on Monday\n",
        CLEAN.replace("\n2,", "\nX (uM),saturation\n2,"),
        *(
            CLEAN.replace("X (uM)", header)
            for header in ("X [µM]", "X(μM)", "[X] (uM)", "X / uM", "X_uM", "X in umol/L")
        ),
        *(CLEAN.replace("X (uM)", header) for header in ("X (UM)", "X_UM", "X [UMOL/L]")),
        CLEAN.replace("saturation", " Saturation (-) "),
        CLEAN.replace("X (uM),saturation", "X （uM）,saturation,saturation_sd"),
        "X,saturation\n500 nM,25%\nX,saturation\n2 uM,62.5%\n1 mM,99%\n",
        "X,saturation\nuM,\n0.5,0.25\n2,0.625\n1000,0.99\n",
        "X,saturation\n500 nM,25%\n2 uM,62.5 %\n1 mM,99%\n",
        "saturation (%),X (M)\n25,5E-07\n62.5,2×10⁻⁶\n99,1e-3\n",
        ",X (uM),saturation,\n0,0.5,0.25,\n1,2,0.625,\n2,1000,0.99,\n",
        "replicate,X (uM),saturation\nA,0.5,0.25\nA,2,0.625\nB,1000,0.99\n",
        "X (uM),saturation,saturation,saturation_3\n0.5,0.25,,\n2,,0.625,\n1000,,,0.99\n",
    ],
)
def test_a_table_in_any_layout(tmp_path, text):
    assert_clean(saved(tmp_path, text))


def test_encodings(tmp_path):
    text = CLEAN.replace("uM", "µM")
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le"):
        assert_clean(saved(tmp_path, text, encoding))
    with pytest.warns(BridgeWarning, match="read as Windows-1252"):
        assert_clean(saved(tmp_path, text, "cp1252"))


def test_tables_in_python():
    frame = pd.DataFrame([*ROWS, [3, None]], columns=["X (uM)", "saturation"])
    for data in (frame, frame.set_index("X (uM)"), frame.convert_dtypes(), frame.to_dict("list")):
        assert_clean(data)
    with pytest.raises(InputError, match="differ in length"):
        read_measurements(MODEL, {"X": [1, 2], "saturation": [1, 2, 3]})


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "data.xlsx"
    book.active.append(["About these data"])
    sheet = book.create_sheet("Monday")
    for row in (["A title"], [], ["X (uM)", "saturation"], *ROWS):
        sheet.append([None, *row])
    book.save(path)
    assert_clean(path)
    other = book.create_sheet("Tuesday")
    other.append(["time", "X (uM)", "saturation (%)"])
    other.append([datetime.time(0, 1, 30), 1, 0.25])
    other["C2"].number_format = "0%"
    book.save(path)
    with pytest.raises(InputError, match="'Monday', 'Tuesday' all hold data; choose one"):
        read_measurements(MODEL, path)
    read = read_measurements(MODEL, path, sheet="Tuesday")
    assert (read.times, read.outputs[0].values) == ([90], [25])
    sheet["C5"] = "=5/8"
    book.save(path)
    with pytest.raises(InputError, match=r"\[Monday\]:5.*the formula has no value yet"):
        read_measurements(MODEL, path, sheet="Monday")
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match=r"can't be read as an \.xlsx"):
        read_measurements(MODEL, path)


def test_columns_can_be_renamed_and_ignored(tmp_path):
    path = saved(tmp_path, "Dose (uM),well,Y\n0.5,A1,0.25\n2,A2,0.625\n1000,A3,0.99\n")
    assert_clean(path, columns={"Dose (uM)": "X", "well": None, "Y": "saturation"})
    with pytest.raises(InputError, match="unknown column 'wel'; did you mean 'well'"):
        read_measurements(MODEL, path, {"wel": None})


def test_a_decimal_mark_in_doubt_has_to_be_named(tmp_path):
    path = saved(tmp_path, "X (uM);saturation\n0,5;0,25\n2;0,625\n1.000;0,99\n")
    with pytest.raises(InputError, match=r"data.csv:4: .* 1.000 could be 1.000 or 1000"):
        read_measurements(MODEL, path)
    assert_clean(path, decimal=",")


def test_a_unit_that_models_lack_labels_an_output_that_has_none():
    text = RECEPTOR.replace("J = 0.0", "i = -2.5\nJ = 0.0") + 'current = "i*a*b"\n'
    model = bridge.load(text)
    read = read_measurements(model, "X,current\nuM,pA\n1,-4.3\n")
    (current,) = read.outputs
    assert (current.label, current.values, current.factor) == ("current (pA)", [-4.3], 1)
    assert "pA is not converted: the model is taken to give current in pA." in read.notes
    for mixed in ("current (pA),current (nA)\n1,2\n", "current\n1 pA\n2 nA\n"):
        with pytest.raises(InputError, match="is in nA"):
            read_measurements(model, mixed)
    assert_clean(
        "X,saturation\nuM,pA\n" + CLEAN.partition("\n")[2], columns={"saturation": "saturation (-)"}
    )


def test_a_row_with_no_time_is_noted():
    read = read_measurements(MODEL, "TIME (MIN),a\n1,0.5\n,0.6\n")
    assert read.times.tolist() == [60, np.inf]
    assert "A row with no time is taken for a steady state: 3." in read.notes


def test_a_ligand_with_no_unit_is_noted():
    notes = read_measurements(MODEL, CLEAN.replace(" (uM)", "")).notes
    assert "'X' has no unit, so it is taken to be in molecules" in notes[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("X (uM),saturation\n", "no rows under the header"),
        ("0.5,0.25\n2,0.625\n", ":1: expected a header"),
        (CLEAN.replace("saturation", "saturaton"), "unknown column .* did you mean 'saturation'"),
        (CLEAN.replace("saturation", "saturation,pH"), ":1: unknown column 'pH'.*--ignore"),
        (CLEAN.replace("0.625", "0,625"), ":3: column 3 holds '625', but has no header"),
        (CLEAN.replace("0.625", "<0.1"), ":3: column 'saturation': '<0.1' is not a number"),
        (CLEAN.replace("0.625", "#DIV/0!"), ":3: .* is not a number"),
        (CLEAN.replace("0.625", "inf"), ":3: .* has to be finite"),
        (CLEAN.replace("\n2,", "\n,"), ":3: .* needs each of its conditions"),
        (CLEAN.replace("\n2,", "\n-2,"), ":3: .* not negative"),
        (CLEAN.replace("uM", "um"), "wrong dimension.* are lengths"),
        (CLEAN.replace("uM", "mg/mL"), "unknown unit 'mg/mL'"),
        (CLEAN.replace("saturation", "J"), "nothing is measured"),
        ("X,saturation\n1 uM,0.5\n2,0.6\n", ":3: .* has no unit, though other cells have"),
        ("X (uM),saturation,saturation_sd\n1,0.5,0.1\n2,0.6,0\n", ":3: .* above zero"),
        ("X (uM),a,saturation_sd\n1,0.5,0.1\n", "goes with one column of saturation"),
        ("X (uM),X_0 (uM),X_0,a\n1,1,1,1\n", "another column sets X too"),
        ("X,a\n1 uM,5%\nX,a,b\n2 uM,6%,7%\n", ":3: column 3 holds 'b'"),
        ("X (uM),saturation,SD\n1,0.5,0.1\n", '--column "SD=saturation_sd"'),
        ("X (uM),saturation (pA)\n1,0.5\n", r"unknown unit 'pA'.*=saturation \(-\)"),
        ("time (uM),a\n1,0.5\n", "wrong dimension"),
        ("time,a\n-1,0.5\n", ":2: .* starts at time 0"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(BridgeError, match=message):
        read_measurements(MODEL, saved(tmp_path, text))
