"""Tuning a radio. Settings outlast a client, so all that matter are written and read back."""

import secrets
import time
from dataclasses import replace
from typing import Any

from drivers.errors import DeviceError
from drivers.protocols import Tuning
from drivers.radios.pluto.board import Board, read_number, read_range, write
from drivers.radios.pluto.limits import RATE_RANGE_HZ, require_within

LO_TOLERANCE_HZ = 10
RATE_TOLERANCE_HZ = 5
INTERFACE_DELAY_REGISTERS = (0x6, 0x7)
SYNC_STEPS = 6
SYNC_STEP_S = 0.001
RESTING_PHASES = (90_000, 0)  # of an I and a Q tone generator, in millidegrees
RATE_WITHOUT_FILTER_HZ = 3_000_000
# What other programs change, as a radio boots. Not every firmware has them all.
USUAL_CHIP = {"calib_mode": "auto", "ensm_mode": "fdd"}
USUAL_SELF_TESTS = {"loopback": "0", "bist_prbs": "0", "bist_tone": "0 0 0 0"}
USUAL_RECEIVER = {
    "rf_port_select": "A_BALANCED",
    "quadrature_tracking_en": "1",
    "rf_dc_offset_tracking_en": "1",
    "bb_dc_offset_tracking_en": "1",
}
USUAL_TRANSMITTER = {"rf_port_select": "A"}


def check_fit(board: Board, tuning: Tuning) -> None:
    """Refuse what this particular radio says that it cannot do."""
    wanted, present = max(tuning.rx_channels, tuning.tx_channels), len(board.receivers)
    if wanted > present:
        remedy = (
            "Put a Rev C or D Pluto in 2r2t mode (see docs/reference/pluto.md), or use one channel."
            if wanted == 2
            else "A Pluto has 2 at most, in 2r2t mode. Use fewer, or an FMCOMMS5."
        )
        raise DeviceError(board.name, f"It has {present} channel(s), not {wanted}.", remedy)
    for oscillator in _oscillators(board, tuning):
        range_hz = read_range(oscillator, "frequency")
        require_within(board.name, "carrier", tuning.carrier_hz, range_hz, "MHz")
    # The rates that it lists depend on the filter that happens to be loaded.
    if tuning.sample_rate_hz > _top_rate_hz(board):
        _switch_filters_off(board)
    range_hz = RATE_RANGE_HZ[0], _top_rate_hz(board)
    require_within(board.name, "sample rate", tuning.sample_rate_hz, range_hz, "MS/s")


def tune(board: Board, sdr: Any, tuning: Tuning) -> Tuning:
    """Apply the tuning and return its read-back."""
    _write_mark(board, RESTING_PHASES)
    for attribute, usual in _unusual(board):
        attribute.value = usual
    sdr.sample_rate = round(tuning.sample_rate_hz)  # also loads the filter that low rates need
    for lane in _fpga_lanes(board):
        if read_number(lane, "sampling_frequency") < tuning.sample_rate_hz / 2:
            write(lane, "sampling_frequency", sdr.sample_rate)  # bypasses the FPGA's ÷8 stage
    for path in _paths(board, tuning):
        write(path, "rf_bandwidth", round(tuning.bandwidth_hz))
    for oscillator in _oscillators(board, tuning):
        write(oscillator, "frequency", round(tuning.carrier_hz))
    if len(board.chips) > 1:
        _synchronise(*board.chips)
        _write_mark(board, (secrets.randbelow(360_000), 1000 + secrets.randbelow(358_000)))
    return read_back(board, tuning)


def read_mark(board: Board) -> str:
    """What tells one tuning of an FMCOMMS5 from the next. Empty if it holds none of ours.

    Each tuning draws a new phase between the chips. The mark is a random number, kept in the phase
    of two muted tone generators, so that it lasts just as long as the settings do.
    """
    phases = tuple(round(read_number(tone, "phase")) for tone in _marked_tones(board))
    return "" if phases == RESTING_PHASES else "-".join(map(str, phases))


def holds(board: Board, tuning: Tuning) -> bool:
    """Whether it is running as `tune` leaves it."""
    try:
        read_back(board, tuning)
    except DeviceError:
        return False
    return not _unusual(board)


def read_back(board: Board, tuning: Tuning) -> Tuning:
    """What the radio is set to, or a DeviceError if that is not `tuning`."""
    for oscillator in _oscillators(board, tuning):
        board.confirm("carrier in Hz", oscillator, "frequency", tuning.carrier_hz, LO_TOLERANCE_HZ)
    for path in _paths(board, tuning):
        board.confirm("bandwidth in Hz", path, "rf_bandwidth", tuning.bandwidth_hz, 1)
    for part in board.receivers + _fpga_lanes(board):
        rate_hz = tuning.sample_rate_hz
        board.confirm("sample rate", part, "sampling_frequency", rate_hz, RATE_TOLERANCE_HZ)
    return replace(
        tuning,
        carrier_hz=read_number(board.rx_oscillators[0], "frequency"),
        sample_rate_hz=read_number(board.receivers[0], "sampling_frequency"),
        bandwidth_hz=read_number(board.receivers[0], "rf_bandwidth"),
    )


def set_rx_gain(board: Board, gain_db: float) -> None:
    for number, receiver in enumerate(board.receivers, start=1):
        write(receiver, "gain_control_mode", "manual")
        if (mode := receiver.attrs["gain_control_mode"].value) != "manual":
            cause = f"Receiver {number} stays in gain mode {mode!r}, not 'manual'."
            raise DeviceError(board.name, cause, "Close other programs, and power-cycle it.")
        write(receiver, "hardwaregain", gain_db)
        board.confirm(f"gain of receiver {number} in dB", receiver, "hardwaregain", gain_db)


def _unusual(board: Board) -> list[tuple[Any, str]]:
    """Each attribute that is not at its usual value, with that value."""
    tables = [
        *((chip.attrs, USUAL_CHIP) for chip in board.chips),
        *((chip.debug_attrs, USUAL_SELF_TESTS) for chip in board.chips),
        *((oscillator.attrs, {"powerdown": "0"}) for oscillator in board.rx_oscillators),
        *((receiver.attrs, USUAL_RECEIVER) for receiver in board.receivers),
        *((transmitter.attrs, USUAL_TRANSMITTER) for transmitter in board.transmitters),
    ]
    return [
        (attributes[name], usual)
        for attributes, table in tables
        for name, usual in table.items()
        if name in attributes and attributes[name].value.split()[:1] != usual.split()[:1]
    ]


def _top_rate_hz(board: Board) -> float:
    return read_range(board.receivers[0], "sampling_frequency")[1]


def _switch_filters_off(board: Board) -> None:
    for chip in board.chips:
        write(chip.find_channel("voltage0", False), "sampling_frequency", RATE_WITHOUT_FILTER_HZ)
        write(chip.find_channel("out", False), "voltage_filter_fir_en", 0)


def _write_mark(board: Board, phases: tuple[int, int]) -> None:
    for tone, phase in zip(_marked_tones(board), phases, strict=False):
        write(tone, "phase", phase)


def _marked_tones(board: Board) -> list[Any]:
    """The second tone of the first transmitter, on a board with two chips."""
    names = ("altvoltage1", "altvoltage3") if len(board.chips) > 1 else ()
    return [board.dac.find_channel(name, True) for name in names]


def _oscillators(board: Board, tuning: Tuning) -> list[Any]:
    # Tuning the transmit side runs a calibration that radiates briefly, so only when it is used.
    return board.rx_oscillators + (board.tx_oscillators if tuning.tx_channels else [])


def _paths(board: Board, tuning: Tuning) -> list[Any]:
    """One channel for each side of each chip, whose channels share their filters."""
    step = len(board.receivers) // len(board.chips)
    return board.receivers[::step] + (board.transmitters[::step] if tuning.tx_channels else [])


def _fpga_lanes(board: Board) -> list[Any]:
    lanes = board.adc.find_channel("voltage0", False), board.dac.find_channel("voltage0", True)
    return [lane for lane in lanes if "sampling_frequency" in lane.attrs]


def _synchronise(leader: Any, follower: Any) -> None:
    """Align the sample clocks of an FMCOMMS5's chips, which pyadi-iio leaves to libad9361."""
    for register in INTERFACE_DELAY_REGISTERS:
        follower.reg_write(register, leader.reg_read(register))
    for chip in (leader, follower):
        write(chip, "ensm_mode", "alert")
    for step in range(SYNC_STEPS):
        for chip in (follower, leader):  # the leader's write sends the pulse
            (chip.debug_attrs | chip.attrs)["multichip_sync"].value = str(step)
        time.sleep(SYNC_STEP_S)
    for chip in (leader, follower):
        write(chip, "ensm_mode", "fdd")
