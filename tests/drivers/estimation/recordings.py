"""The real recordings of the reference data, and errors as angles on the sphere."""

import json

import numpy as np

# Thresholds are chosen on the first pair and the `ble` files. No test reads the second pair.
TUNING_ARRAYS, HELD_OUT_ARRAYS = (12, 16), (3, 5)
HORNS = ("horn-near.npz", "horn-far.npz")


def recording(shared, name):
    """Positions in wavelengths, `fit_paths`'s data argument, and the true directions."""
    with np.load(shared / "measured" / name) as file:
        positions_wl = file["positions_m"] * file["frequency_hz"] / 299_792_458
        data = {key: file[key] for key in ("snapshots", "covariance") if key in file}
        if "snapshot_count" in file:
            data["snapshot_count"] = int(file["snapshot_count"])
    if "snapshots" in data:
        data["snapshots"] = data["snapshots"].reshape(len(positions_wl), -1)
    truth = json.loads((shared / "measured" / "truth.json").read_text())[name]
    return positions_wl, data, np.array(truth)


def indoor_names(shared):
    return sorted(path.name for path in (shared / "measured").glob("ble-*.npz"))


def tag_names(shared, arrays):
    folder = shared / "measured"
    return sorted(path.name for array in arrays for path in folder.glob(f"tag-a{array}-*.npz"))


def bars_off(path, truth):
    """How many error bars each cosine of a path is from the true direction (u, v)."""
    return np.abs(path.direction[:2] - truth) / path.direction_std


def errors_deg(found, truth):
    """For each true direction (u, v), the angle to the nearest of those found."""

    def lifted(cosines):
        cosines = np.array(cosines)[:, :2]
        return np.column_stack([cosines, np.sqrt(np.maximum(1 - (cosines**2).sum(axis=1), 0))])

    return np.degrees(np.arccos(np.minimum(lifted(truth) @ lifted(found).T, 1))).min(axis=1)
