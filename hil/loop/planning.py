"""From a belief to a plan, through the solver."""

from dataclasses import replace

import numpy as np

from hil.bench.wiring import pose_at
from hil.loop.results import attainable_sinr_db, quality
from hil.loop.setup import Setup
from hil.loop.territory import Territory
from hil.loop.values import Beams, Belief, Layout, Measurement, Plan, Settings, part_of
from solver.arrays import Complexes
from solver.evaluation import nominal_sinr, user_rates
from solver.links import watts
from solver.methods import beamform, solve
from solver.problem import Design, Paths, Problem

REPEATABILITY_DB = 0.1  # of an SINR, from one visit to the next


def problem_of(setup: Setup, belief: Belief, settings: Settings) -> Problem:
    bench, aerial = setup.bench, setup.bench.array("receiver")
    known = tuple(part_of(region, belief.mapped_m) for region in aerial.regions)
    return Problem(
        wavelength_m=bench.wavelength_m,
        lbs=bench.array("transmitter"),
        aerial=replace(aerial, regions=known),
        lbs_power_w=watts(settings.power_dbm),
        noise_w=belief.noise_w,
        link=belief.link,
        jammer=belief.jammer,
        tbs=setup.tbs,
    )


def plan_at(problem: Problem, layout: Layout) -> Plan:
    """The best beams without moving."""
    design = beamform(problem, layout.transmitter.positions_m, layout.receiver.positions_m)
    return _plan(problem, layout, design)


def plan_move(
    setup: Setup,
    territory: Territory,
    problem: Problem,
    method: str,
    here: Layout,
    price_per_m: float,
) -> Plan:
    start = here.transmitter.positions_m, here.receiver.positions_m
    design = solve(problem, method, seed=setup.seed, start=start, travel_price_per_m=price_per_m)
    # Antennas that the model cannot tell apart take the nearest places, so that no paths cross.
    if problem.link.tx_weights is None:
        order = territory.order("transmitter", here, design.lbs_positions_m)
        design = replace(
            design,
            lbs_positions_m=design.lbs_positions_m[order],
            lbs_precoder=design.lbs_precoder[order],
        )
    if problem.link.rx_weights is None:
        order = territory.order("receiver", here, design.aerial_positions_m)
        design = replace(
            design,
            aerial_positions_m=design.aerial_positions_m[order],
            combiner=design.combiner[order],
        )
    layout = Layout(
        pose_at(setup.bench, "receiver", design.aerial_positions_m),
        pose_at(setup.bench, "transmitter", design.lbs_positions_m),
    )
    return replace(_plan(problem, layout, design), chosen_by=method)


def plan_as_measured(setup: Setup, settings: Settings, measurement: Measurement) -> Plan:
    """From one capture, and no model."""
    reading, measured = measurement.reading, quality(measurement)
    assert reading is not None
    if beams := setup.plain_beams(settings.power_dbm):
        channels, covariances_w = reading.slices
        middle = len(channels) // 2
        combiner = np.linalg.solve(covariances_w[middle], channels[middle, :, 0]).astype(complex)
        plan = plain_plan(measurement.layout, beams, combiner, attainable_sinr_db(measurement))
    else:
        problem = problem_of(setup, local_belief(setup, measurement), settings)
        plan = plan_at(problem, measurement.layout)
    chance_db = np.sqrt(2) * measured.sinr_std_db if measured else REPEATABILITY_DB
    return replace(plan, predicted_std_db=float(np.hypot(chance_db, REPEATABILITY_DB)))


def plain_plan(layout: Layout, beams: Beams, combiner: Complexes, sinr_db: float) -> Plan:
    """For a lone transmit antenna, which leaves the solver no beam to form."""
    rate = float(np.log2(1 + 10 ** (sinr_db / 10)))
    design = Design(
        lbs_positions_m=layout.transmitter.positions_m,
        aerial_positions_m=layout.receiver.positions_m,
        lbs_precoder=beams.lbs,
        combiner=combiner / np.linalg.norm(combiner),
        tbs_precoders=beams.tbs,
        worst_case_rate=rate,
        history=(rate,),
        seconds=0.0,
    )
    return Plan(layout, design, sinr_db, (), ())


def local_belief(setup: Setup, measurement: Measurement) -> Belief:
    """Exactly what one capture showed. It says nothing of any other layout."""
    assert measurement.reading is not None
    arriving, gains, leaving = np.linalg.svd(measurement.reading.channel, full_matrices=False)
    overhead = np.zeros((len(gains), 2))
    powers_w, modes = np.linalg.eigh(setup.foreign_covariance_w(measurement))
    return Belief(
        link=Paths(overhead, overhead, gains.astype(complex), arriving, leaving.T.copy()),
        interference_arrivals=np.zeros((len(modes), 2)),
        interference_factor=np.diag(np.sqrt(powers_w - powers_w[0])).astype(complex),
        interference_weights=modes,
        noise_w=float(powers_w[0]),
        uncertainty_deg=0.0,
        plane_waves=False,
    )


def _plan(problem: Problem, layout: Layout, design: Design) -> Plan:
    users = problem.tbs.users if problem.tbs else ()
    return Plan(
        layout=layout,
        design=design,
        predicted_sinr_db=float(10 * np.log10(max(nominal_sinr(problem, design), 1e-30))),
        user_rates=tuple(map(float, user_rates(problem, design))),
        user_min_rates=tuple(user.min_rate for user in users),
    )
