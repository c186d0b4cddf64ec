"""Rays from Sionna RT, which is loaded only here and only when asked for."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hil.errors import InputError, RunError
from hil.files.quantities import SPEED_OF_LIGHT_M_S, quoted
from hil.files.spelling import suggestion
from hil.measurements.field_rays import Rays
from solver.arrays import Floats

OLDEST_LLVM = 16  # with 15, the first trace aborts the whole process
LLVM_REMEDY = "Install libllvm19, or set DRJIT_LIBLLVM_PATH to a libLLVM as new as that."


@dataclass(frozen=True)
class Search:
    """How hard to look for paths."""

    depth: int
    rays: int
    diffraction: bool
    seed: int


class SionnaScene:
    """With an upright half-wave dipole at each end. Its signs and axes are the same as ours."""

    def __init__(self, scene: str, carrier_hz: float, search: Search) -> None:
        self._rt, self._search = _load_sionna(), search
        path = _scene_file(self._rt, scene)
        try:
            self._scene = self._rt.load_scene(str(path))
            self._scene.frequency = carrier_hz
        except Exception as error:  # Mitsuba and the materials raise errors of every kind
            cause = f"Sionna RT cannot load it at {carrier_hz / 1e9:g} GHz: {str(error)[:300]!r}."
            remedy = "Check that it is a Mitsuba scene whose materials hold at that frequency."
            raise InputError(scene, cause, remedy) from None
        self._scene.tx_array = self._scene.rx_array = self._rt.PlanarArray(
            num_rows=1, num_cols=1, pattern="hw_dipole", polarization="V"
        )
        self._solver = self._rt.PathSolver(deterministic=True)

    def rays(self, source_m: Floats, receiver_m: Floats) -> Rays:
        rt, scene, search = self._rt, self._scene, self._search
        scene.add(rt.Transmitter("source", position=source_m.tolist()))
        scene.add(rt.Receiver("receiver", position=receiver_m.tolist()))
        try:
            paths = self._solver(
                scene,
                max_depth=search.depth,
                samples_per_src=search.rays,
                diffraction=search.diffraction,
                seed=search.seed,
            )
            return self._valid_rays(paths, receiver_m)
        finally:
            scene.remove("source")
            scene.remove("receiver")

    def _valid_rays(self, paths: Any, receiver_m: Floats) -> Rays:
        valid = paths.valid.numpy().ravel().astype(bool)
        real, imaginary, delays_s, from_above, around = (
            tensor.numpy().ravel()[valid].astype(float)
            for tensor in (*paths.a, paths.tau, paths.theta_r, paths.phi_r)
        )
        level = np.sin(from_above)
        arrivals = np.c_[level * np.cos(around), level * np.sin(around), np.cos(from_above)]
        radii_m = delays_s * SPEED_OF_LIGHT_M_S  # a mirror leaves the wavefront's centre as far
        if self._search.diffraction and self._search.depth and valid.any():
            kinds = paths.interactions.numpy()[:, 0, 0, valid]
            corners_m = paths.vertices.numpy()[:, 0, 0, valid].astype(float)
            back_m, later_m = np.zeros(len(radii_m)), np.tile(receiver_m, (len(radii_m), 1))
            for kind, corner_m in zip(kinds[::-1], corners_m[::-1], strict=True):
                met = kind != self._rt.InteractionType.NONE
                back_m[met] += np.linalg.norm(corner_m - later_m, axis=1)[met]
                later_m[met] = corner_m[met]
                # An edge sends out a new wave.
                edge = kind == self._rt.InteractionType.DIFFRACTION
                radii_m[edge] = np.minimum(radii_m, back_m)[edge]
        return Rays(real + 1j * imaginary, delays_s, arrivals, radii_m)


def _scene_file(rt: Any, scene: str) -> Path:
    if Path(scene).is_file():
        return Path(scene).resolve()
    bundled = {path.stem: path for path in (Path(rt.__file__).parent / "scenes").glob("*/*.xml")}
    if scene not in bundled:
        cause = "This is neither a file nor one of Sionna's own scenes."
        raise InputError(scene, cause, suggestion(scene, sorted(bundled)))
    return bundled[scene]


def _load_sionna() -> Any:
    if newest := _newest_llvm():
        os.environ.setdefault("DRJIT_LIBLLVM_PATH", str(newest))
    try:
        import drjit
        import mitsuba
        from sionna import rt
    except ModuleNotFoundError:
        remedy = "Install it with `pip install 'fluidhil[rt]'`."
        raise RunError("trace", "Sionna RT is not installed.", remedy) from None
    except ImportError as error:
        cause = f"Sionna RT found no processor to use: {quoted(str(error))}."
        raise RunError("trace", cause, LLVM_REMEDY) from None
    if mitsuba.variant().startswith("llvm") and 0 < drjit.detail.llvm_version()[0] < OLDEST_LLVM:
        cause = f"Sionna RT would crash with LLVM {drjit.detail.llvm_version()[0]}."
        raise RunError("trace", cause, LLVM_REMEDY)
    return rt


def _newest_llvm() -> Path | None:
    """Left to itself, Sionna may take an older one of several."""
    found = [*Path("/usr/lib").glob("*/libLLVM-*.so*"), *Path("/usr/lib64").glob("libLLVM-*.so*")]
    versions = {path: int(m[1]) for path in found if (m := re.match(r"libLLVM-(\d+)", path.name))}
    return max(versions, key=versions.__getitem__, default=None)
