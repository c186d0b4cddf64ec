"""How events are stored. Every later release reads this: add keys and events, change none."""

from collections.abc import Mapping
from typing import Any

from drivers.protocols import Pose
from drivers.signal.reading import Band, LinkQuality, Reading, Unheard
from hil.loop import events
from hil.loop.jobs import Choice, Difference, MethodResult
from hil.loop.values import (
    Beams,
    Belief,
    CycleResult,
    Layout,
    Measurement,
    PathMark,
    Plan,
    Presence,
    Settings,
    SinrMap,
    Trial,
)
from hil.records.codec import (
    ARRAY,
    FLAG,
    NUMBER,
    POINTS,
    TEXT,
    WHOLE,
    Codec,
    mapping,
    optional,
    record,
    sequence,
)
from solver.problem import Design, Paths

Entry = dict[str, Any]  # one line of the log

NUMBERS = sequence(NUMBER)
DEVICES = mapping(mapping(TEXT))
POSE = record(Pose, positions_m=POINTS, states=sequence(optional(WHOLE)))
LAYOUT = record(Layout, receiver=POSE, transmitter=POSE)
SETTINGS = record(
    Settings,
    method=TEXT,
    power_dbm=NUMBER,
    uncertainty_deg=NUMBER,
    interferer_power_dbm=optional(NUMBER),
)
QUALITY = record(
    LinkQuality,
    sinr_db=NUMBER,
    sinr_std_db=NUMBER,
    bit_errors=WHOLE,
    bits=WHOLE,
    evm=NUMBER,
    combiner=ARRAY,
    constellation=ARRAY,
)
READING = record(
    Reading,
    channel=ARRAY,
    covariance_w=ARRAY,
    symbols=WHOLE,
    pilot_energy_w=NUMBER,
    frequency_offset_hz=NUMBER,
    quality=optional(QUALITY),
    band=optional(record(Band, width_hz=NUMBER, channel=ARRAY, covariance_w=ARRAY, sinr_db=ARRAY)),
    on_share=NUMBER,
)
MEASUREMENT = record(
    Measurement,
    index=WHOLE,
    cycle=WHOLE,
    purpose=TEXT,
    layout=LAYOUT,
    beams=optional(record(Beams, lbs=ARRAY, tbs=ARRAY)),
    power_dbm=NUMBER,
    rx_gain_db=NUMBER,
    clipped=FLAG,
    reading=optional(READING),
    unheard=optional(record(Unheard, covariance_w=ARRAY, symbols=WHOLE, sinr_ceiling_db=NUMBER)),
    time_s=optional(NUMBER),
    presence=optional(
        record(Presence, duty=optional(NUMBER), bursts=FLAG, missed=FLAG, floor_w=NUMBER)
    ),
    velocities_m_s=optional(POINTS),
    trial=optional(record(Trial, lag_s=NUMBER, disagreement=optional(NUMBER), blind=FLAG)),
)
PATH_MARKS = sequence(
    record(
        PathMark,
        direction=NUMBERS,
        direction_std=NUMBERS,
        power_db=NUMBER,
        delay_s=optional(NUMBER),
    )
)
PATHS = record(
    Paths,
    departures=ARRAY,
    arrivals=ARRAY,
    gains=ARRAY,
    rx_weights=optional(ARRAY),
    tx_weights=optional(ARRAY),
)
BELIEF = record(
    Belief,
    link=PATHS,
    interference_arrivals=ARRAY,
    interference_factor=ARRAY,
    interference_weights=optional(ARRAY),
    noise_w=NUMBER,
    uncertainty_deg=NUMBER,
    wanted=PATH_MARKS,
    departures=PATH_MARKS,
    interferers=PATH_MARKS,
    channel_gains=optional(ARRAY),
    plane_waves=FLAG,
    mapped_m=optional(ARRAY),
    sinr_map=optional(record(SinrMap, positions_m=ARRAY, sinr_db=ARRAY)),
)
DESIGN = record(
    Design,
    lbs_positions_m=POINTS,
    aerial_positions_m=POINTS,
    lbs_precoder=ARRAY,
    combiner=ARRAY,
    tbs_precoders=ARRAY,
    worst_case_rate=NUMBER,
    history=NUMBERS,
    seconds=NUMBER,
)
PLAN = record(
    Plan,
    layout=LAYOUT,
    design=DESIGN,
    predicted_sinr_db=NUMBER,
    user_rates=NUMBERS,
    user_min_rates=NUMBERS,
    predicted_std_db=optional(NUMBER),
    chosen_by=TEXT,
)
RESULT = record(
    CycleResult,
    cycle=WHOLE,
    sinr_before_db=NUMBER,
    sinr_after_db=NUMBER,
    predicted_sinr_db=NUMBER,
    ber_before=NUMBER,
    ber_after=NUMBER,
    layouts=WHOLE,
    gain_db=NUMBER,
    gain_std_db=NUMBER,
    travel_m=NUMBER,
    action=TEXT,
    receiver_positions_m=Codec(list, lambda rows: [list(NUMBERS.decode(row)) for row in rows]),
    sinr_typical_db=optional(NUMBER),
    gain_over_typical_db=optional(NUMBER),
    bench_seconds=optional(NUMBER),
    chosen_by=TEXT,
    predicted_std_db=optional(NUMBER),
    model_failed=FLAG,
    interferer_duty=optional(NUMBER),
    delay_spread_s=optional(NUMBER),
    pilot_found_before=FLAG,
    pilot_found_after=FLAG,
)
CHOICE = record(
    Choice,
    method=TEXT,
    layout=LAYOUT,
    predicted_sinr_db=optional(NUMBER),
    moves=WHOLE,
    bench_seconds=NUMBER,
)
METHOD_RESULT = record(
    MethodResult,
    method=TEXT,
    receiver_positions_m=sequence(NUMBERS),
    receiver_states=sequence(optional(WHOLE)),
    sinr_db=NUMBER,
    sinr_interval_db=NUMBERS,
    ber=NUMBER,
    ber_interval=NUMBERS,
    evm=NUMBER,
    evm_interval=NUMBERS,
    visits=WHOLE,
    visits_without_pilot=WHOLE,
    predicted_sinr_db=optional(NUMBER),
    sinr_typical_db=optional(NUMBER),
    gain_over_typical_db=optional(NUMBER),
    moves=WHOLE,
    bench_seconds=NUMBER,
    differences=sequence(
        record(Difference, against=TEXT, difference_db=NUMBER, interval_db=NUMBERS, verdict=TEXT)
    ),
)
CAPTURE_INDEX = Codec(lambda measurement: measurement.index, WHOLE.decode)

# The bench, the seed and the samples have files of their own, and `Moving` is not stored.
EVENTS: dict[str, tuple[type, dict[str, Codec]]] = {
    "run_started": (events.RunStarted, {"cycles": optional(WHOLE), "devices": DEVICES}),
    "run_resumed": (events.CaughtUp, {}),
    "run_ended": (events.RunEnded, {"outcome": TEXT, "message": TEXT}),
    "cycle_started": (events.CycleStarted, {"cycle": WHOLE, "settings": SETTINGS}),
    "progress": (events.Progress, {"phase": TEXT, "done": WHOLE, "total": WHOLE}),
    "notice": (events.Notice, {"level": TEXT, "text": TEXT}),
    "transmit_changed": (events.TransmitChanged, {"on": FLAG}),
    "move_started": (events.MoveStarted, {"target": LAYOUT}),
    "capturing": (events.Capturing, {"index": WHOLE, "time_s": optional(NUMBER)}),
    "captured": (events.Captured, {"measurement": MEASUREMENT}),
    "sounding_started": (events.SoundingStarted, {}),
    "estimated": (events.Estimated, {"fit": TEXT, "belief": BELIEF}),
    "solved": (events.Solved, {"plan": PLAN, "here": LAYOUT, "reach": TEXT}),
    "cycle_finished": (
        events.CycleFinished,
        {"result": RESULT, "before": CAPTURE_INDEX, "after": CAPTURE_INDEX, "plan": PLAN},
    ),
    "chosen": (events.Chosen, {"entry": WHOLE, "choice": CHOICE}),
    "visited": (
        events.Visited,
        dict.fromkeys(("entry", "round", "capture"), WHOLE)
        | dict.fromkeys(("sinr_db", "ber", "evm"), NUMBER)
        | {"pilot_found": FLAG},
    ),
    "compared": (events.Compared, {"results": sequence(METHOD_RESULT)}),
}
NAMES = {kind: name for name, (kind, _) in EVENTS.items()}
# The loop's own steps, which the bench, the seed and the measurements fix. Each is stored once.
# Each cycle is marked with this. Raise it whenever the loop would take other steps from the same
# captures: cycles with another mark then stand as they were recorded.
LOOP_REVISION = 2
STEPS = (
    *("cycle_started", "captured", "sounding_started", "estimated", "solved", "cycle_finished"),
    *("chosen", "visited", "compared"),
)


def encode(event: events.Event) -> Entry:
    name = NAMES[type(event)]
    kind, fields = EVENTS[name]
    return {"event": name} | record(kind, **fields).encode(event)


def decode_fields(entry: Mapping[str, Any]) -> dict[str, Any]:
    """The event's arguments, but for those that are stored elsewhere."""
    _, fields = EVENTS[entry["event"]]
    return record(dict, **fields).decode(entry)
