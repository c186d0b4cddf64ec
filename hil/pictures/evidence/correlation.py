"""How alike the field is at two positions, against the distance between them."""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.special import j0

from drivers.signal.reading import SLICES, Reading
from hil.pictures.evidence import levels
from hil.pictures.evidence.exhibit import (
    Exhibit,
    Origin,
    drawing,
    figure_of,
    graph,
    legend_below,
    series_style,
)
from hil.pictures.evidence.record import Record
from hil.pictures.figures.output import GREY
from hil.pictures.views.scene import unwanted_waves, wanted_waves
from hil.procedures.scan.table import has_phase
from solver.arrays import Complexes, Floats
from solver.channel import steering

LEAST_BIN_WAVELENGTHS = 0.125
FARTHEST_WAVELENGTHS = 2.5
MOST_POINTS = 1500
LEAST_PAIRS = 4
LEAST_COHERENCE = 0.5  # between two channels, for their covariance to be one interferer's


def correlation_exhibits(record: Record) -> Iterator[Exhibit]:
    job = record.mapped
    if job is None or not any(each.reading for each in record.soundings):
        return
    if record.bench.end(job.end).each_antenna[job.antenna].has_pattern_states:
        return
    raster_m, found, covered = levels.sounded_raster(record)
    if covered:
        kept = [number for number in found[found >= 0] if record.soundings[number].reading]
        readings = [each for number in kept if (each := record.soundings[number].reading)]
        origin, points_m, fields = record.origin, record.positions_m[kept], _heard(record, readings)
    elif raster_m is not None and record.scene and record.scene.has_directions:
        origin = Origin(record.header.simulated, predicted=True)
        points_m = levels.model_raster_m(record).reshape(-1, 2)
        fields = _modelled(record, points_m)
    else:
        return
    if len(points_m) < LEAST_PAIRS:
        return
    points_wl = points_m / record.bench.wavelength_m
    curves = {name: by_distance(points_wl, field) for name, field in fields.items()}
    if curves and len(curves["wanted"][0]) > 2:
        yield _exhibit(origin, curves, phased=has_phase(record.bench, job))


def by_distance(points_wl: Floats, field: Complexes | Floats) -> tuple[Floats, Floats, Floats]:
    """Distances, the correlation's real part, and the pairs at each. `field` is (points, F)."""
    kept = np.random.default_rng(0).permutation(len(field))[:MOST_POINTS]
    field, distances_wl = field[kept], pdist(points_wl[kept])
    products, (one, other) = (field @ field.conj().T).real, np.triu_indices(len(field), 1)
    powers = (products[one, one] + products[other, other]) / 2
    # A narrower ring than the raster's step would hold some directions only.
    step_wl = float(np.median(KDTree(points_wl).query(points_wl, 2)[0][:, 1]))
    bin_wl = max(step_wl, LEAST_BIN_WAVELENGTHS)
    bins = np.round(distances_wl / bin_wl).astype(int)
    pairs, summed_wl, alike, power = (
        np.bincount(bins, weights) for weights in (None, distances_wl, products[one, other], powers)
    )
    near = np.arange(len(pairs)) * bin_wl <= FARTHEST_WAVELENGTHS
    full = near & (pairs >= LEAST_PAIRS) & (power > 0)
    return summed_wl[full] / pairs[full], alike[full] / power[full], pairs[full].astype(float)


def _heard(record: Record, readings: list[Reading]) -> dict[str, Complexes | Floats]:
    """Each (points, slices), against another antenna's phase. With no phase, the power's swing."""
    job = record.mapped
    assert job
    channel, covariance_w = (
        np.array([np.broadcast_to(each, (SLICES, *each.shape[1:])) for each in part])
        for part in zip(*(reading.slices for reading in readings), strict=True)
    )
    gains = channel[..., 0] if job.end == "receiver" else channel[..., 0, :]
    own, other = job.antenna, 1 if job.antenna == 0 else 0
    if not has_phase(record.bench, job):
        power = np.abs(gains[..., own]) ** 2
        return {"wanted": power - power.mean()}
    if gains.shape[-1] == 1:
        return {"wanted": gains[..., own]}
    fields = {"wanted": gains[..., own] * np.exp(-1j * np.angle(gains[..., other]))}
    if job.end == "receiver":
        field = covariance_w[..., own, other] / np.sqrt(covariance_w[..., other, other].real)
        if np.sum(np.abs(field) ** 2) > LEAST_COHERENCE * covariance_w[..., own, own].real.sum():
            fields["interferer"] = field
    return dict(fields)


def _modelled(record: Record, points_m: Floats) -> dict[str, Complexes | Floats]:
    scene, job = record.scene, record.mapped
    assert scene and job
    if job.end != "receiver":
        return {}
    tx_m = record.captures[0].layout.transmitter.positions_m
    sources = {"wanted": wanted_waves(scene, tx_m, np.eye(len(tx_m), dtype=complex)[0])}
    if scene.belief.jammer:
        sources["interferer"] = unwanted_waves(scene)[0]
    return {
        name: steering(points_m, waves.arrivals, scene.wavelength_m)
        * (1 if waves.weights is None else waves.weights[job.antenna])
        @ waves.amplitudes
        for name, waves in sources.items()
    }


def _theories(distances_wl: Floats, phased: bool) -> dict[str, Floats]:
    """Waves from all round: within the plane (Clarke and Jakes), and in space."""
    fields = {"j0": j0(2 * np.pi * distances_wl), "sinc": np.sinc(2 * distances_wl)}
    return {name: values if phased else values**2 for name, values in fields.items()}


def _exhibit(
    origin: Origin, curves: dict[str, tuple[Floats, Floats, Floats]], phased: bool
) -> Exhibit:
    what = "Correlation of the field" if phased else "Correlation of the power"
    axes, entries = graph(origin, "Distance d (λ)", what), dict[str, Artist]()
    distances_wl, _, pairs = curves["wanted"]
    columns = {"distance_wavelengths": distances_wl, "pairs": pairs.astype(int)}
    for number, (name, (_, correlation, _)) in enumerate(curves.items()):
        style = series_style(number, joined=False)
        (entries[name.capitalize()],) = axes.plot(distances_wl, correlation, **style)
        columns[origin.column(f"{name}_{'field' if phased else 'power'}_correlation")] = correlation
    fine_wl, squared = np.linspace(0, distances_wl[-1], 200), "" if phased else "²"
    labels = (f"Theory: J₀{squared}(2πd/λ)", f"Theory: sinc{squared}(2d/λ)")
    for label, values, line in zip(labels, _theories(fine_wl, phased).values(), "-:", strict=True):
        (entries[label],) = axes.plot(fine_wl, values, line, color=GREY, zorder=1)
    columns |= {f"theory_{name}": each for name, each in _theories(distances_wl, phased).items()}
    axes.set_xlim(left=0)
    legend_below(axes, entries, 2)
    caption = (
        f"{what}{' (its real part)' * phased} over all pairs of positions at each distance. Theory "
        "is for equal waves from all round, within the antenna's plane (J₀) or in space (sinc). "
        "A direct path makes the correlation differ from both."
    )
    if origin.predicted:
        caption += " A model of few soundings leans towards theory, so only a scan can test it."
    return Exhibit("correlation", caption, drawing(figure_of(axes), columns))
