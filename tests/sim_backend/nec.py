"""Two upright dipoles and a distant third that sends, solved by NEC2's method of moments."""

import re
import subprocess

import numpy as np

from sim_backend.antennas import LOAD_OHM, Feeds

SEGMENTS, FEED = 21, 11
HALF_LENGTH, RADIUS = 0.242, 1e-4  # in wavelengths: thin, and cut to resonance
SOURCE_WAVELENGTHS = 500
APART_WAVELENGTHS = (0.2, 0.3, 0.5, 0.75, 1.0, 2.0)


def currents(folder, places_wl, azimuth_rad):
    """Through each dipole's load, at a wavelength of one metre."""
    source = SOURCE_WAVELENGTHS * np.array([np.cos(azimuth_rad), np.sin(azimuth_rad)])
    cards = ["CE"]
    for tag, (x, y) in enumerate([source, *places_wl], 1):
        ends = f"{x:.6f} {y:.6f} {-HALF_LENGTH} {x:.6f} {y:.6f} {HALF_LENGTH}"
        cards.append(f"GW {tag} {SEGMENTS} {ends} {RADIUS}")
    cards += ["GE 0", "FR 0 1 0 0 299.8 0", f"EX 0 1 {FEED} 0 1 0"]
    cards += [f"LD 4 {tag + 2} {FEED} {FEED} {LOAD_OHM} 0" for tag in range(len(places_wl))]
    (folder / "in").write_text("\n".join([*cards, "XQ", "EN", ""]))
    subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True, capture_output=True)
    table = (folder / "out").read_text().split("CURRENTS AND LOCATION")[1]
    rows = [line.split() for line in table.splitlines() if re.match(r"\s*\d+\s+\d+\s", line)]
    return np.array([complex(*map(float, row[6:8])) for row in rows[FEED - 1 :: SEGMENTS]])[1:]


def coupling_errors_db(folder):
    """At each distance: our error against NEC2, and the error of leaving the coupling out."""
    errors = []
    for apart in APART_WAVELENGTHS:
        places_wl = np.array([[0, 0], [apart, 0]])
        ours, without = [], []
        for azimuth_rad in (0.2, 1.3):
            alone = np.concatenate([currents(folder, [at], azimuth_rad) for at in places_wl])
            together = currents(folder, places_wl, azimuth_rad)
            ours += [(Feeds(1.0, coupling=True).matrix(places_wl) @ alone - together) / alone]
            without += [(alone - together) / alone]
        errors.append([10 * np.log10(np.mean(np.abs(each) ** 2)) for each in (ours, without)])
    return np.array(errors).T
