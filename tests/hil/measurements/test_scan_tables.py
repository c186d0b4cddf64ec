import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import InputError
from hil.measurements.contents import Request
from hil.measurements.formats import scan as scans


def parse_scan(text, source, frequency_hz=None):
    return scans.parse_scan(text, Request(source, frequency_hz))


CLEAN = "x_mm,y_mm,re,im\n12.5,0,0,0.1\n-25,1250,-1,0\n"

SAME_SCAN = {
    "clean": CLEAN,
    "semicolons": "x_mm;y_mm;re;im\n12,5;0;0;0,1\n-25;1250;-1;0\n",
    "excel hint": "sep=;\nx_mm;y_mm;re;im;;\n12.5;0;0;0.1;;\n;;;;;\n-25;1250;-1;0;;",
    "tabs": "X (cm)\tY [m]\tMag (dB)\tPhase (°)\n1,25\t0\t-20\t90\n−2,5\t1,250\t0\t180\n",
    "quoted commas": 'x_mm,y_mm,re,im\n"12,5",0,0,"0,1"\n-25,1250,-1,0\n',
    "thousands": 'x_mm,y_mm,re,im\n12.5,0,0,0.1\n-25,"1,250.0",-1,0\n',
    "thousands, German": "x_mm;y_mm;re;im\n12,5;0;0;0,1\n-25;1.250,0;-1;0\n",
    "title": 'Scan of x, 5" horn\n\nfrequency,high\n\n' + CLEAN + "\n\n",
    "reordered": 'Note,IM,Y_MM,Re,X_MM\n"a,\nb",0.1,0,0,12.5\n,0,1250,-1,-25\n',
    "savetxt": "# x_m y_m real imag\n1.25e-02 0 0 1e-1\n-2.5E-2 1.25 -1 0\n",
    "aligned": "  x (mm)  y (mm)  mag_linear  phase_rad\n  12.5  0  0.1  1.5707963268\n"
    "  -25  1250  1  3.1415926536\n",
    "row of units": "x,y,magnitude,phase\nmm,cm,dBm,degrees\n12.5,0,-20,90\n-25,125,0,-180\n",
    "units in cells": "x_mm,y_mm,mag_db,phase_deg\n12.5 mm,0 mm,-20 dB,90°\n-25mm,1250,0,180°\n",
    "units twice": "x_mm,y_mm,re,im\nmm,[mm],a.u.,-\n１２．５,0,0,0.1\n-25,1250,-1,0\n",
    "joined": "x_mm,y_mm,re,im\n12.5,0,0,0.1\n# again\nx_mm,y_mm,re,im\n-25,1250,-1,0\n",
    "both forms": "x_mm,y_mm,re,im,mag_db,phase_deg,tx_x_mm\n12.5,0,0,0.1,-20,90,1\n"
    "-25,1250,-1,0,0,180,1\n",
}


@pytest.mark.parametrize("text", SAME_SCAN.values(), ids=SAME_SCAN)
def test_a_scan_reads_the_same_however_it_was_saved(text):
    scan = parse_scan(text, "scan.csv")
    np.testing.assert_allclose(scan.positions_m, [[0.0125, 0], [-0.025, 1.25]])
    np.testing.assert_allclose(scan.values[:, 0], [[0.1j], [-1]], atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("1,2,3,4\n5,6,7,8", "No header"),
        ("x_mm,y_mm,re,im\n", "no rows"),
        ("x,y,re,im\n1,2,3,4", "'x' does not give its unit"),
        ("x_mm,y_mm,mag_db,phase\n1,2,3,4", "'phase' does not give its unit"),
        ("x_mm,y_mm,mag_db\n1,2,3", "no column for phase"),
        ("x_mm,re,im\n1,2,3", "no column for y"),
        ("x_mm,x_cm,y_mm,re,im\n1,2,3,4,5", "both give x"),
        ("x_mm,y_mm,re,im\n1,5,2,5,3,4", "line 2: The row has 6 cells"),
        ("x_mm;y_mm;re;im\n1,250;2;3;4", "line 2, column 'x_mm': '1,250' could mean"),
        ("x_mm;y_mm;re;im\n1.250;2;3,5;4", "'1.250' has a point"),
        ("x_mm,y_mm,re,im\ncm,cm,,\n1,2,3,4", "line 2, column 'x_mm': 'cm' is not a number"),
        (CLEAN + "1,2,3", "line 4, column 'im': The value is missing"),
        (CLEAN + "\n1,2,NaN,4", "line 5, column 're': 'NaN' is not a number"),
        (CLEAN + "#N/A,2,3,4", "line 4, column 'x_mm'"),
        (CLEAN + "1,2,1e999,4", "too large"),
        ('x_mm,y_mm,re,im,note\n1,2,3,4,"open\n5,6,7,8,\n', "never closed"),
        ("x_mm,y_mm,mag_db,phase_deg\n1,2,9000,4", "line 2: 9000 is impossible"),
        ("x_mm,y_mm,re,im,frequency_hz\n1,2,3,4,1e9\n2,2,3,4,2e9", "2 frequencies"),
        (CLEAN + "\n" * 2_000_000, "limit of 2,000,000 lines"),
        ("," * 30_000, "limit of 20,000"),
    ],
    ids=lambda value: value[-24:],
)
def test_what_is_wrong_or_ambiguous_is_named(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_scan(text, "scan.csv")


def test_the_frequency_column_gives_or_chooses_the_frequency():
    one = "x_mm,y_mm,re,im,Frequency (GHz)\n1,2,3,4,2.4\n2,2,5,6,2400 MHz\n"
    assert parse_scan(one, "s").frequencies_hz == [2.4e9]
    chosen = parse_scan(one + "1,2,7,8,5.8\n", "s", frequency_hz=5.8e9)
    assert (chosen.frequencies_hz, chosen.values, chosen.labels) == (5.8e9, 7 + 8j, ["line 4"])


@given(
    st.lists(st.tuples(*[st.floats(-1e4, 1e4)] * 4), min_size=1, max_size=5),
    st.permutations(range(4)),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ".")]),
)
def test_written_tables_read_back(rows, order, marks):
    delimiter, decimal_mark = marks
    cells = [["X_m", "Y_m", "RE", "IM"], *([f"{value:.17e}" for value in row] for row in rows)]
    text = "\n".join(delimiter.join(row[k] for k in order) for row in cells)
    scan, values = parse_scan(text.replace(".", decimal_mark), "s"), np.array(rows)
    np.testing.assert_array_equal(scan.positions_m, values[:, :2])
    np.testing.assert_array_equal(scan.values[:, 0, 0], values[:, 2] + 1j * values[:, 3])


PIECES = [*',;\t |"\n#.-e()°٣²', "", "x", "mm", "1e308", "frequency", "nan", "1,000", "z_m", "ch"]
EDITS = st.tuples(
    st.integers(0, 120), st.integers(0, 4), st.sampled_from(PIECES) | st.text(max_size=2)
)


def edited(text, edits):
    for at, cut, piece in edits:
        text = text[:at] + piece + text[at + cut :]
    return text


@settings(max_examples=400)
@given(st.builds(edited, st.sampled_from(list(SAME_SCAN.values())), st.lists(EDITS, max_size=4)))
@pytest.mark.filterwarnings("error")
def test_a_damaged_table_is_read_or_refused(text):
    try:
        scan = parse_scan(text, "scan.csv")
    except InputError as error:
        assert error.source.startswith("scan.csv")
    else:
        assert len(scan.positions_m) == len(scan.values) == len(scan.labels) > 0
        assert np.isfinite(scan.positions_m).all() and np.isfinite(scan.values).all()
