"""A folder of network analyser sweeps, and Touchstone's dialects."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import InputError
from hil.measurements.formats.touchstone import parse_touchstone
from hil.measurements.measurement import load_measurement
from tests.hil.measurements.waves import (
    CARRIER_HZ,
    POINTS_MM,
    SWEEP_HZ,
    assert_is_the_wave,
    hiss,
    positions_file,
    table,
    wave,
    write,
)

PAIRS = {
    "RI": lambda s: (s.real, s.imag),
    "MA": lambda s: (abs(s), np.angle(s, deg=True)),
    "DB": lambda s: (20 * np.log10(abs(s)), np.angle(s, deg=True)),
}


def cells(values, form="RI", between=" "):
    return between.join(f"{part:.12e}" for value in values for part in PAIRS[form](value))


def s2p(s21, frequencies_hz=SWEEP_HZ, s12=0):
    rows = zip(frequencies_hz, s21, s12 * s21 + 0 * s21, strict=True)
    return "# Hz S RI R 50\n" + "".join(f"{hz} {cells([0.4, a, b, 0])}\n" for hz, a, b in rows)


def keysight(s21):
    rows = (f"{hz},{cells([0.4, s], 'DB', ',')}\n" for hz, s in zip(SWEEP_HZ, s21, strict=True))
    return f"!CSV\nBEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)\n{''.join(rows)}END\n"


def sweeps(folder, name="p{n}.s2p", text=s2p):
    for n, (x, y) in enumerate(POINTS_MM):
        write(folder / name.format(n=n, x=x, y=y), text(wave(frequency_hz=SWEEP_HZ)[n]))
    return folder


def shuffled(folder, name):
    header, *rows = table("File name,x_mm,y_mm", name + ",{x},{y}").splitlines()
    return write(folder / "at.csv", "\n".join([header, *rows[5:], *rows[:5]]))


@given(
    st.integers(1, 5),
    st.sampled_from(list(PAIRS)),
    st.sampled_from([("Hz", 1), ("kHz", 1e3), ("mhz", 1e6), ("GHZ", 1e9)]),
    st.sampled_from(["1", "12_21", "21_12", "Upper", "Lower"]),
    st.sampled_from(".,"),
)
def test_one_network_reads_alike_in_every_dialect(ports, form, unit, layout, mark):
    s, half = hiss(3, ports, ports), layout in ("Upper", "Lower")
    s = s + s.transpose(0, 2, 1) if half else s
    lines = ["! S21 of 2 ports", f"  # {unit[0]} s {form} R 50 ! options"]
    if layout != "1":
        key = "Matrix Format" if half else "Two-Port Data Order"
        lines = ["[Version] 2.0", *lines, f"[Number of Ports] {ports}", f"[{key}] {layout}"]
        lines += ["[Reference]", "50 " * ports, "[Network Data]"]
    for hz, matrix in zip(SWEEP_HZ[:3], s, strict=True):
        rows = list(matrix.T if ports == 2 and layout in ("1", "21_12") else matrix)
        if half:
            rows = [row[at:] if layout == "Upper" else row[: at + 1] for at, row in enumerate(rows)]
        wrapped = [cells(row[at : at + 4], form) for row in rows for at in range(0, len(row), 4)]
        lines.append(f"{hz / unit[1]} " + (" " if ports == 2 else "\n").join(wrapped))
    if ports == 2:
        lines += ["[Noise Data]"] * (layout != "1") + [f"{2e9 / unit[1]} 1 0.5 20 0.3"]
    name = f"a.s{ports}p" if layout == "1" else "a.ts"
    network = parse_touchstone("\n".join(lines).replace(".", mark), name, name)
    np.testing.assert_allclose(network.s, s, atol=1e-9)
    np.testing.assert_array_equal(network.frequencies_hz, SWEEP_HZ[:3])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# GHz Z RI\n1 1 1 1 1 1 1 1 1", "Z parameters"),
        ("# GHz S RI\n1 1 1 1 1 1 1 1", "line 2"),
        ("# GHz S RI\n1 1 1 1 1 1 1", "cut short"),
        ("# GHz S MA\n1 -40 1 1 1 1 1 1 1", "impossible"),
        ("# GHz S RI\n1 1 1 nan 1 1 1 1 1", "line 2"),
    ],
)
def test_a_faulty_touchstone_file_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_touchstone(text, "a.s2p", "a.s2p")


@pytest.mark.parametrize(("suffix", "text"), [(".S2P", s2p), (".csv", keysight)])
def test_files_are_matched_by_name_or_by_number(tmp_path, suffix, text):
    folder = sweeps(tmp_path / "vna", "p{n}" + suffix, text)
    write(folder / "read me.md", "Tuesday")
    for name in ("p{n}" + suffix, "C:\\lab\\P{n}"):
        assert_is_the_wave(folder, positions=shuffled(tmp_path, name), frequency_hz=CARRIER_HZ)
    assert_is_the_wave(folder, positions=positions_file(folder, POINTS_MM), frequency_hz=CARRIER_HZ)
    (folder / "at.csv").rename(folder / "positions.csv")
    assert_is_the_wave(folder, frequency_hz=CARRIER_HZ)


def test_names_with_units_give_the_positions(tmp_path):
    assert_is_the_wave(sweeps(tmp_path / "a", "s_x{x}mm_y{y:g}mm.s2p"), frequency_hz=CARRIER_HZ)
    with pytest.raises(InputError, match="--positions"):
        load_measurement(sweeps(tmp_path / "b", "{x}_{y}.s2p"), frequency_hz=CARRIER_HZ)


def test_an_order_that_the_names_do_not_settle_is_named(tmp_path):
    folder, at = sweeps(tmp_path / "a", "{y}_{x}.s2p"), positions_file(tmp_path, POINTS_MM)
    assert_is_the_wave(folder, says="`file`", positions=at, frequency_hz=CARRIER_HZ)


def test_s21_is_used_unless_it_is_empty_or_another_is_asked_for(tmp_path):
    options = {"positions": positions_file(tmp_path, POINTS_MM), "frequency_hz": CARRIER_HZ}
    folder = sweeps(tmp_path / "a", text=lambda s21: s2p(s21, s12=3j))
    assert_is_the_wave(folder, **options)
    other = load_measurement(folder, component="S12", **options)
    np.testing.assert_allclose(other.snapshots[:, 0], 3j * wave())
    header = "[Two-Port Data Order] 12_21\n[Network Data]\n"
    assert_is_the_wave(
        sweeps(tmp_path / "b", text=lambda s: header + s2p(s)), says="S12", **options
    )


@pytest.mark.parametrize(
    ("spoil", "name", "words"),
    [
        (lambda path: path.unlink(), "p{n}.s2p", "no measurements called 'p3.s2p'"),
        (lambda path: path.unlink(), None, "11 files"),
        (lambda path: None, "p1.s2p", "listed twice"),
        (lambda path: path.rename(path.parents[1] / path.name), "../p{n}.s2p", "'p3.s2p'"),
        (lambda path: write(path, s2p(hiss(5), SWEEP_HZ + 1e6)), None, "frequencies differ"),
    ],
)
def test_a_folder_that_does_not_fit_its_table_is_refused(tmp_path, spoil, name, words):
    spoil(sweeps(tmp_path / "a") / "p3.s2p")
    at = shuffled(tmp_path, name) if name else positions_file(tmp_path, POINTS_MM)
    with pytest.raises(InputError, match=words):
        load_measurement(tmp_path / "a", positions=at, frequency_hz=CARRIER_HZ)


@pytest.mark.parametrize(
    ("name", "words"),
    [("a.s2p", "Touchstone"), ("a.cti", "CITIfile"), ("a.ffe", "far-field"), ("a.cfile", "folder")],
)
def test_a_file_that_is_not_read_is_called_by_its_name(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        load_measurement(write(tmp_path / name, "1"))
