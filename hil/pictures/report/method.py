"""How the results were obtained, as a paragraph that an author can start from."""

from collections.abc import Iterable, Iterator, Sequence

from hil.bench.antennas import AntennaConfig
from hil.bench.load import parse_bench
from hil.bench.model import Bench
from hil.errors import InputError
from hil.loop.jobs import ComparisonJob, ScanJob
from hil.pictures.evidence.record import Record
from hil.procedures.compare import methods
from hil.procedures.compare.statistics import SYSTEMATIC_DB, WIDEBAND_SYSTEMATIC_DB
from hil.procedures.scan.plan import step_m
from hil.studies.benches import BY_HAND
from hil.studies.stored import Trials

SINR = (
    "Each SINR is that of a receiver with the best linear combiner on each subcarrier while the "
    "interferer is on, given as the SINR of a flat channel with the same rate."
)
MOST_VALUES = 12


def record_method(record: Record) -> str:
    bench, job, header = record.bench, record.header.job, record.header
    if isinstance(job, ScanJob):
        own = _scan(record, job)
    elif isinstance(job, ComparisonJob):
        own = _comparison(job.methods, job.repeats)
    else:
        own = _loop(record)
    software = f"The software was fluidhil {header.software.get('fluidhil', '')}"
    ending = f"{software}, with seed {header.seed}."
    return " ".join([*_bench(bench, header.simulated), *own, ending])


def sweep_method(trials: Trials) -> str:
    stored, sentences = trials.description, list[str]()
    on_bench = "radios" in stored["settings"]
    if on_bench:
        try:
            sentences += _bench(parse_bench(stored["settings"], "sweep.json"), trials.simulated)
        except InputError:  # it names a file or a plugin that is not here
            sentences += ["All results are simulated."] * trials.simulated
            sentences += ["The bench's settings are in sweep.json.", SINR]
    else:
        settings = (
            f"{key} = {value}" for key, value in stored["settings"].items() if value is not None
        )
        sentences += [f"All results are simulated, on random channels with {', '.join(settings)}."]
    for key, values in stored["grid"].items():
        shown = _listed(map(str, values)) if len(values) <= MOST_VALUES else f"{len(values)} values"
        if key == BY_HAND:
            sentences.append(f"The set-up was changed by hand, with the transmitters off: {shown}.")
        else:
            sentences.append(f"The setting {key} was varied instead, over {shown}.")
    if repeats := stored.get("repeats"):
        sentences += _comparison(stored["methods"], repeats)
    else:
        verb = "s were" if len(stored["methods"]) > 1 else " was"
        sentences.append(f"The method{verb} {_listed(stored['methods'])}.")
        sentences += [
            f"The loop ran {stored.get('steps')} cycle(s), and the last is drawn."
        ] * on_bench
    if (seeds := len(trials.values("seed"))) > 1:
        sentences.append(
            f"Each point was tried with {seeds} seeds. The figures give the mean over the trials "
            "that had a result, with its 95 % interval by Student's t."
        )
    return " ".join([*sentences, f"The software was fluidhil {stored.get('fluidhil')}."])


def antennas_text(antennas: Iterable[AntennaConfig]) -> Iterator[str]:
    for antenna in antennas:
        if antenna.states:
            kind = f"pixel antenna of {len(antenna.states)} states"
        elif corners := antenna.box_mm or antenna.rail_mm:
            region = "in a box" if antenna.box_mm else "on a rail"
            kind = f"{region} from {_point(corners[0])} to {_point(corners[1])} mm"
        else:
            assert antenna.at_mm
            kind = f"fixed at {_point(antenna.at_mm)} mm"
        yield f"{antenna.count} {kind}"


def _bench(bench: Bench, simulated: bool) -> Iterator[str]:
    signal = bench.signal
    if not simulated:
        radios = _listed(sorted({radio.driver for radio in bench.radios.values()}))
        where = {"open": "in the open", "cabled": "over cables"}.get(bench.enclosure, "shielded")
        yield f"The link was measured {where}, with {radios} radios."
    elif bench.simulation.field:
        yield "All results are simulated, in a field that was read from a file."
    else:
        yield f"All results are simulated{', with emulated devices' * bench.emulated}."
    yield (
        f"The carrier was {signal.carrier_hz / 1e6:g} MHz (λ = {bench.wavelength_m * 1000:.4g} "
        f"mm), and each capture held {signal.samples:,} samples at "
        f"{signal.sample_rate_hz / 1e6:g} MS/s."
    )
    yield f"The receiver's antennas were {_listed(antennas_text(bench.receiver.antennas))}."
    if len(senders := bench.transmitter.each_antenna) > 1 or not senders[0].fixed:
        yield f"The transmitter's were {_listed(antennas_text(bench.transmitter.antennas))}."
    interferer = bench.interferer
    against = (
        f"against a {interferer.waveform} interferer at {interferer.power_dbm:g} dBm"
        if interferer
        else "with no interferer of the bench's own"
    )
    power_dbm = bench.transmitter.power_dbm
    yield f"Pilots and QPSK test symbols were sent at {power_dbm:g} dBm, {against}."
    if simulated and bench.simulation.field:
        yield "Any levels that the field file states took the place of those powers."
    yield SINR


def _scan(record: Record, job: ScanJob) -> Iterator[str]:
    bench, count = record.bench, len(record.captures)
    if bench.end(job.end).each_antenna[job.antenna].states:
        yield f"The {job.end}'s pixel antenna was measured once in each of {count} states."
        return
    length_m = step_m(bench, job)
    yield (
        f"The {job.end}'s antenna {job.antenna} was measured at {count} points of a raster with "
        f"steps of at most {1000 * length_m:.3g} mm ({length_m / bench.wavelength_m:.2g} λ), while "
        "the others stood still."
    )
    if job.midpoints:
        yield "Those points include one halfway along each step."
    if moving := sum(each.velocities_m_s is not None for each in record.captures):
        yield f"At {moving} of them the capture was made on the move."


def _loop(record: Record) -> Iterator[str]:
    if not record.cycles:
        return
    first, settings = record.cycles[0], record.settings[0].settings
    yield (
        f"With the method {settings.method}, the loop measured {first.layouts} layouts of at most "
        f"{record.bench.loop.max_layouts} in its first cycle, and ran {len(record.cycles)} in all."
    )
    for change in record.settings[1:MOST_VALUES]:
        told = (
            f"{key} = {value}" for key, value in vars(change.settings).items() if value is not None
        )
        yield f"From cycle {change.cycle} on, the settings were {', '.join(told)}."
    if first.sinr_typical_db is not None:
        yield "The gain is over the median SINR of the region, as estimated from those layouts."


def _comparison(names: Sequence[str], repeats: int) -> Iterator[str]:
    names = list(dict.fromkeys(names))
    if planned := list(filter(methods.needs_model, names)):
        shared = "the same" if len(planned) > 1 else "the loop's"
        yield f"With {_listed(planned)}, a layout was planned from {shared} soundings."
    if baselines := [f"{n} ({_defined(n)})" for n in names if not methods.needs_model(n)]:
        yield f"The baseline{'s were' if len(baselines) > 1 else ' was'} {_listed(baselines)}."
    yield (
        f"Each layout was then visited afresh in {repeats} rounds, each in a new random order, and "
        "no sounding that helped to choose it was counted. The 95 % intervals are Student's t over "
        f"those visits, with a systematic error of {SYSTEMATIC_DB:g} dB added "
        f"({WIDEBAND_SYSTEMATIC_DB:g} dB where the channel is not flat), and differences are "
        "paired by round. They hold for the layouts that were chosen, in this room at this time, "
        "and are not corrected for the number of pairs."
    )


def _defined(baseline: str) -> str:
    if count := methods.best_of(baseline):
        return f"the best of {count} random layouts, by measurement"
    return {
        methods.FIXED: "the fixed array",
        methods.RANDOM: "one random layout",
        methods.EXHAUSTIVE: "the best of a search of the whole region, by measurement",
    }[baseline]


def _listed(items: Iterable[str]) -> str:
    *most, last = list(items) or [""]
    return f"{', '.join(most)} and {last}" if most else last


def _point(point_mm: tuple[float, float]) -> str:
    return f"({round(point_mm[0], 1):g}, {round(point_mm[1], 1):g})"
