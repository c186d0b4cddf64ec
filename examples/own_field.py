"""Run the loop in a field of your own: one network analyser sweep for each position and source.

    python own_field.py [FOLDER]

The first half stands in for your lab, and writes what a positioner and an analyser would. With
real sweeps, only the two commands at the end are needed.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

LIGHT_M_S = 299_792_458
FREQUENCIES_HZ = np.linspace(2.44e9, 2.46e9, 11)
CABLE_DELAY_S = 40e-9
SOURCES_M = {"wanted": (-2.0, 1.5, 0.6), "interferer": (0.4, 2.4, 0.4)}
WALL_X_M, REFLECTION = 0.9, -0.7

steps_mm = range(-120, 121, 30)  # a quarter of a wavelength apart
FIXED_MM = (-200, 0)  # one more sweep, from where the fixed antenna would stand
POSITIONS_MM = [FIXED_MM, *((x, y) for x in steps_mm for y in steps_mm)]


def s21(source_m: tuple[float, float, float], at_mm: tuple[int, int]) -> np.ndarray:
    """The direct wave and one wall's echo, through a cable."""
    x, y, z = source_m
    total = np.zeros(len(FREQUENCIES_HZ), complex)
    for image_x, factor in ((x, 1), (2 * WALL_X_M - x, REFLECTION)):
        away_m = np.linalg.norm([image_x - at_mm[0] / 1000, y - at_mm[1] / 1000, z])
        turns = FREQUENCIES_HZ * away_m / LIGHT_M_S
        total += factor * np.exp(-2j * np.pi * turns) / (4 * np.pi * turns)
    return total * np.exp(-2j * np.pi * FREQUENCIES_HZ * CABLE_DELAY_S)


def measure(folder: Path) -> None:
    for name, source_m in SOURCES_M.items():
        (folder / name).mkdir(parents=True)
        for number, at_mm in enumerate(POSITIONS_MM):
            sweep = zip(FREQUENCIES_HZ, s21(source_m, at_mm), strict=True)
            rows = "".join(f"{hz:.0f} 0 0 {s.real:.6e} {s.imag:.6e} 0 0 0 0\n" for hz, s in sweep)
            (folder / name / f"p{number}.s2p").write_text("# Hz S RI R 50\n" + rows)
    rows = "".join(f"p{number}.s2p,{x},{y}\n" for number, (x, y) in enumerate(POSITIONS_MM))
    (folder / "positions.csv").write_text("file,x_mm,y_mm\n" + rows)


if __name__ == "__main__":
    lab = Path(sys.argv[1] if len(sys.argv) > 1 else "own-field")
    if lab.exists():
        sys.exit(f"{lab} exists already. Name a new folder.")
    measure(lab)
    for command in (
        "field wanted interferer --positions positions.csv --frequency 2.45GHz --out room.npz",
        "run --field room.npz --out run",
    ):
        print("$ fluidhil", command, flush=True)
        subprocess.run([sys.executable, "-m", "hil", *command.split()], cwd=lab, check=True)
