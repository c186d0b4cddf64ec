"""A design as a notebook shows it: its figures, and a drawing of each end's antennas."""

import html

import numpy as np

from solver.arrays import Complexes, Floats
from solver.problem import Design

SIDE_PX = 150


def design_html(design: Design) -> str:
    precoders = np.array([user.lbs_precoder for user in design.aerials])
    several = len(precoders) > 1
    rows = {
        "Lowest worst-case rate" if several else "Worst-case rate": (
            f"{design.worst_case_rate:.3f} bit/s/Hz"
        ),
        "Aerial users": len(precoders),
        "LBS power": _dbm(precoders),
        "TBS power": _dbm(design.tbs_precoders),
        "Iterations": len(design.history),
        "Time": f"{design.seconds * 1e3:.1f} ms",
    }
    cells = (f"<tr><th>{k}</th><td>{html.escape(str(v))}</td></tr>" for k, v in rows.items())
    names = [f"Aerial user {u + 1}" if several else "Aerial user" for u in range(len(precoders))]
    reach_m = max(float(np.abs(at_m).max()) for at_m in design.positions_m) or 0.001
    ends = zip(["LBS", *names], design.positions_m, strict=True)
    drawings = "".join(_drawing(name, at_m, reach_m) for name, at_m in ends)
    return f"<div><table>{''.join(cells)}</table>{drawings}</div>"


def _dbm(precoders: Complexes) -> str:
    power_w = np.vdot(precoders, precoders).real
    return f"{10 * np.log10(power_w) + 30:.1f} dBm" if power_w > 0 else "off"


def _drawing(name: str, positions_m: Floats, reach_m: float) -> str:
    """Pointing at an antenna shows its position. The colour is the text's, so any theme suits."""
    middle, px_per_m = SIDE_PX / 2, (SIDE_PX / 2 - 8) / reach_m
    dots = "".join(
        f'<circle cx="{middle + x_m * px_per_m:.1f}" cy="{middle - y_m * px_per_m:.1f}" r="4">'
        f"<title>{n}: {x_m * 1e3:.1f}, {y_m * 1e3:.1f} mm</title></circle>"
        for n, (x_m, y_m) in enumerate(positions_m.tolist())
    )
    return (
        '<figure style="display:inline-block;margin:4px;text-align:center">'
        f'<svg width="{SIDE_PX}" height="{SIDE_PX}" fill="currentColor" '
        f'style="border:1px solid grey">{dots}</svg>'
        f"<figcaption>{name}, ±{reach_m * 1e3:.0f} mm</figcaption></figure>"
    )
