"""Tables from instruments and field solvers: read rightly, or with the doubt named."""

import re

import numpy as np
import pytest

from hil.errors import InputError
from hil.measurements.measurement import load_measurement
from tests.hil.measurements.waves import (
    CARRIER_HZ,
    POINTS_MM,
    SQUARE_MM,
    SWEEP_HZ,
    assert_is_the_wave,
    assert_says,
    recorded,
    table,
    wave,
    write,
)

PLAIN = "{x},{y},{s.real},{s.imag}"
SPACED = PLAIN.replace(",", " ")
POLAR = "{x},{y},{db},{deg}"
VECTOR = "{m[0]} {m[1]} 0.005 0.001 0 {s.real} {s.imag} 0 0.002"
GRID = "Grid Output Min: [0mm 0mm 5mm] Max: [120mm 60mm 5mm] Grid Size: [40mm 30mm 0mm]"
HFSS = f'{GRID}\nX, Y, Z, Complex Vector data "<Ex,Ey,Ez>"'
CST = " ".join(
    [*(f"{a} [mm]" for a in "xyz"), *(f"E{a}{p} [V/m]" for a in "xyz" for p in ("Re", "Im"))]
)
FEKO = (
    "##File Type: Electric near field\n** A comment\n#Frequency: 2.4E+09\n"
    '#Coordinate System: Cartesian\n#No. of X Samples: 4\n# "X" "Y" "Z" '
    + " ".join(f'"{part}(E{axis})"' for axis in "xyz" for part in ("Re", "Im"))
)

WITHOUT_FREQUENCY = {
    "label": table("% Columns: x_mm y_mm re im temp", SPACED + " 2{n}"),
    "tabs": table("Rx port\tx mm\ty mm\tre\tim", "1\t" + PLAIN.replace(",", "\t")),
    "I and Q": table("x_mm,y_mm,I,Q", PLAIN),
    "Python": table("x_mm,y_mm,field", "{x},{y},{s}"),
    "MATLAB": table("x_mm;y_mm;S12", "{x};{y};{s.real} {s.imag:+}i"),
    "HFSS report": table("x [mm],y [mm],dB(S(2,1)) [],ang_deg(S(2,1)) [deg]", POLAR),
    "half named": table("x_mm,y_mm,S21 (dB),Phase (deg),f", POLAR + ",ok"),
    "wordy title": table("! S21, E, H, I, Q, f\nx_mm,y_mm,re_S21,im_S21,field", PLAIN + ",1"),
    "R&S": table("x_mm,y_mm,re:Trc1_S21,im:Trc1_S21", PLAIN),
    "S11 first": table(
        "x_mm,y_mm,S11 re,S11 im,S21 re,S21 im", "{x},{y},0.5,{n},{s.real},{s.imag}"
    ),
    "metres": table("X (metres),Y (metres),Real,Imaginary", "{m[0]},{m[1]},{s.real},{s.imag}"),
    "scalar": table(f'{GRID}\nX, Y, Z, Complex data "Ez"', "{m[0]} {m[1]} 0.005 {s.real} {s.imag}"),
}
WITH_FREQUENCY = {
    "Keysight": table("BEGIN CH1_DATA\nx_mm,y_mm,S21(DB),S21(DEG),Freq(Hz)", POLAR + ",2400000000")
    + '"END",,\n',
    "f": table("x_mm,y_mm,re,im,f_MHz", PLAIN + ",2400"),
    "title": table("! Centre frequency = 2.4 GHz\nx_mm,y_mm,re,im", PLAIN),
}
VECTORS = {
    "HFSS": table(HFSS, VECTOR),
    "HFSS in mm": table(HFSS, VECTOR.replace("{m[0]} {m[1]} 0.005", "{x} {y} 5")),
    "CST": table(f"{CST}\n{'-' * 90}", VECTOR.replace("{m[0]} {m[1]} 0.005", "{x} {y} 5")),
    "FEKO": table(FEKO, VECTOR),
}


@pytest.mark.parametrize("name", WITHOUT_FREQUENCY | WITH_FREQUENCY)
def test_a_dialect_reads_without_a_warning(tmp_path, name):
    path = write(tmp_path / "s.txt", (WITHOUT_FREQUENCY | WITH_FREQUENCY)[name])
    assert_is_the_wave(path, frequency_hz=None if name in WITH_FREQUENCY else CARRIER_HZ)


@pytest.mark.parametrize("space", [" ", "\xa0"])
@pytest.mark.parametrize("name", VECTORS)
def test_a_solvers_strongest_component_is_used_unless_another_is_asked_for(tmp_path, name, space):
    path = write(tmp_path / "s.txt", VECTORS[name].replace(" ", space))
    frequency_hz = None if name == "FEKO" else CARRIER_HZ
    found = assert_is_the_wave(path, says="Ey is used", frequency_hz=frequency_hz)
    np.testing.assert_allclose(found.positions_m * 1000, np.c_[POINTS_MM, np.full(12, 5)])
    assert (load_measurement(path, frequency_hz=2.4e9, component="ez").snapshots == 0.002j).all()


def test_a_height_is_the_third_coordinate(tmp_path):
    path = write(tmp_path / "s.csv", table("x_mm,y_mm,re,im,Height (cm)", PLAIN + ",{n}"))
    found = assert_is_the_wave(path, frequency_hz=CARRIER_HZ)
    np.testing.assert_allclose(found.positions_m[:, 2], np.arange(12) / 100)


def with_fifth(value, header="x_mm,y_mm,re,im"):
    return re.sub(
        r"(?m)^0\.0,30\.0,.*", f"0,30,{value}", table(header, POLAR if "db" in header else PLAIN)
    )


@pytest.mark.parametrize(
    ("text", "count", "words"),
    [
        (with_fifth("9.91e37,9.91e37"), 11, "line 6"),
        (with_fifth("-9.9E+37,0", "x_mm,y_mm,mag_db,phase_deg"), 11, "line 6"),
        (with_fifth("-999,-999"), 11, "line 6"),
        (with_fifth("1e200,0"), 11, "line 6"),
        (table("x_mm,y_mm,S21(MAG),S21(DEG)", "{x},{y},0.02,{deg}"), 12, "linear"),
        (table("x_mm,y_mm,re,im,depth", PLAIN + ",{n}"), 12, "'depth'"),
        (table("x_mm,y_mm,re,im,ref_phase_deg", PLAIN + ",{n}"), 12, "'ref_phase_deg'"),
        (table("x_mm,y_mm,re,im,mag_db,phase_deg", PLAIN + ",0,{x}"), 12, "would give another"),
        (table("# Time is exp(-iwt)\nx_mm,y_mm,re,im", PLAIN), 12, "mirrored"),
        (
            WITHOUT_FREQUENCY["scalar"].replace("0.04 0.0 0.005", "0.04 0 0.005 Nan Nan\n#"),
            11,
            "NaN",
        ),
    ],
    ids=range(10),
)
def test_what_is_left_out_is_named(tmp_path, text, count, words):
    path = write(tmp_path / "s.csv", text)
    assert_is_the_wave(path, says=words, count=count, frequency_hz=CARRIER_HZ)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            table("x_mm,y_mm,mag_db,phase_deg", POLAR, values=np.exp(1j * np.angle(wave()) / 57.3)),
            "radians",
        ),
        (table("x_mm,y_mm,mag_db,phase_rad", POLAR), "degrees"),
        (table("x_mm,y_mm,re,im", POLAR), "level in dB and a phase"),
        (table("x_mm,y_mm,re,im", "{x},{y},1{n},0"), "no phase"),
        (table("x_mm,y_mm,mag_db,phase_deg", "{x},{y},-{n},90"), "no phase"),
        (table("x_mm,y_mm,S11", "{x},{y},{s}"), "reflection"),
        (with_fifth("0,0"), "line 6 is exactly zero"),
    ],
    ids=range(7),
)
def test_a_doubtful_table_gets_a_warning(tmp_path, text, words):
    assert_says(load_measurement(write(tmp_path / "s.csv", text), frequency_hz=2.4e9), words)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table("Sample No x_mm y_mm re im t", "{n} " + SPACED + " 0"), "6 cells but the header"),
        (table("scan x_mm y_mm re im t", SPACED + " 0"), "5 cells but the header"),
        (table("x_mm,y_mm,re,im", "{x},{y},-4{n},0"), "no phase"),
        (table("x_mm,y_mm,re,im,mag_db,phase_deg", "{x},{y},,,{db},"), "The scan has no phase"),
        (table(HFSS.replace("Complex ", ""), VECTOR), "real values"),
        (table(HFSS.replace("X, Y, Z", "R, Theta, Phi"), VECTOR), "Cartesian"),
        (table(FEKO.replace("Cartesian", "Spherical"), VECTOR), "Spherical"),
    ],
    ids=range(7),
)
def test_a_table_that_would_be_misread_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        load_measurement(write(tmp_path / "s.csv", text), frequency_hz=2.4e9)


def test_blocks_under_their_own_frequency_are_a_sweep(tmp_path):
    blocks = [
        table(FEKO.replace("2.4E+09", f"{hz:E}"), VECTOR, values=wave(frequency_hz=hz))
        for hz in SWEEP_HZ
    ]
    path = write(tmp_path / "s.efe", "".join(blocks))
    assert_is_the_wave(path, frequency_hz=CARRIER_HZ, component="Ey")
    with pytest.raises(InputError, match="5 frequencies"):
        load_measurement(path)


def test_a_long_sweep_is_read_at_one_frequency(tmp_path):
    points_mm = 20.0 * np.indices((21, 21)).reshape(2, -1).T
    chosen = table("x_mm,y_mm,re,im,freq_mhz", PLAIN + ",2400", points_mm)
    other = table("", "{x:g},{y:g},1,1,MHZ", points_mm)
    text = chosen + "".join(other.replace("MHZ", str(mhz)) for mhz in range(2401, 2901))
    assert_is_the_wave(write(tmp_path / "s.csv", text), count=441, frequency_hz=CARRIER_HZ)


def numbered(tmp_path, heading, numbers):
    np.savez(tmp_path / "a.npz", snapshots=recorded(), frequency_hz=CARRIER_HZ)
    rows = [f"{n},{x},{y}" for n, (x, y) in zip(numbers, SQUARE_MM[[2, 0, 3, 1]], strict=True)]
    at = write(tmp_path / "at.csv", "\n".join([f"{heading},x_mm,y_mm", *rows]))
    return load_measurement(tmp_path / "a.npz", positions=at)


@pytest.mark.parametrize(
    ("heading", "numbers", "words"),
    [
        ("antenna", [2, 0, 3, 1], None),
        ("Element No", [3, 1, 4, 2], None),
        ("port", ["RX2", "RX0", "RX3", "RX1"], None),
        ("channel", ["2E+00", "0.0", "3e0", "1"], None),
        ("file,ch", ["a,2", "b,0", "c,3", "d,1"], "not looked for"),
        ("ch", [7, 0, 8, 1], "gap"),
    ],
)
def test_numbered_positions_are_put_in_order(tmp_path, heading, numbers, words):
    found = numbered(tmp_path, heading, numbers)
    np.testing.assert_allclose(found.positions_m * 1000, SQUARE_MM)
    assert_says(found, words)


def test_a_numbering_that_cannot_be_followed_is_named(tmp_path):
    assert_says(numbered(tmp_path, "cable", [2, 0, 3, 1]), "'cable'")
    assert_says(numbered(tmp_path, "index", [2, 0, 3, 1]), "'index'")
    with pytest.raises(InputError, match=r"lines 2 and 4.*2 is listed twice"):
        numbered(tmp_path, "antenna", [2, 0, 2, 1])
    with pytest.raises(InputError, match="line 3, column 'antenna'"):
        numbered(tmp_path, "antenna", [2, "n/a", 3, 1])
