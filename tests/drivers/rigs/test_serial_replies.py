"""The parsers of serial replies: known lines, damaged ones, and fuzzing."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.rigs.grbl.replies import Ack, Alarm, Banner, Note, Report, Setting, parse_reply
from drivers.rigs.switch import board
from drivers.serial_link import LONGEST_LINE, LineBuffer

GRBL_LINES = {
    "ok": Ack(0),
    "error:162": Ack(162),
    "ALARM:11": Alarm(11),
    "$101=80.500": Setting(101, 80.5),
    "[AXS:4:XYZU]": Note("AXS", "4:XYZU"),
    "Grbl 1.1f ['$' for help]": Banner(),
    "GrblHAL 1.1f ['$' or '$HELP' for help]": Banner(),
    "Grbl 4.0 [FluidNC v4.0.1 (wifi) '$' for help]": Banner(),
    "<Run|MPos:-1.500,22.000,0.004|FS:9,0>": Report("Run", (-1.5, 22, 0.004), False, None),
    "<Hold:0|Bf:3,9|WPos:0.1000,2.0000|WCO:-1.0000,0.5000>": Report(
        "Hold:0", (0.1, 2), True, (-1, 0.5)
    ),
}
SWITCH_LINES = {
    "#OK": board.Reply("ok"),
    "#READY!": board.Reply("ready"),
    "#SerNo:  42": board.Reply("serial", 42),
    "#0X8" + "0" * 62 + "F": board.Reply("pattern", (1 << 255) + 15),
}
SOUND = [line.encode() for line in (*GRBL_LINES, *SWITCH_LINES)]


@st.composite
def damaged_streams(draw):
    data = b"\r\n".join(draw(st.lists(st.sampled_from(SOUND), min_size=1, max_size=3))) + b"\r\n"
    scraps = st.binary(max_size=2) | st.sampled_from([b"nan", b"e9", b"_", b"9" * 400, b",", b"|"])
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(data)))
        data = data[:at] + draw(scraps) + data[at + draw(st.integers(0, 8)) :]
    return data


def test_sound_lines():
    assert {line: parse_reply(line) for line in GRBL_LINES} == GRBL_LINES
    assert {line: board.parse_reply(line) for line in SWITCH_LINES} == SWITCH_LINES


@pytest.mark.parametrize(
    "line",
    [
        *("o", "k", "okok", " ok", ">G20:ok", ">:error:7", "error:", "error:0", "ALARM:0"),
        *("$100=", "$100=nan", "$100=1e9", "$100=1_0", "$100=" + "9" * 400, "<>", "<Idle>"),
        "<Idle,MPos:0.000,0.000,0.000,WPos:0.000,0.000,0.000>",  # GRBL 0.9
        "<Idle|MPos:1.00,2.000>",
        "<Idle|MPos:1000,2.000>",
        "<Idle|MPos:1.0002.000>",
        "<Idle|MPos:nan,2.000>",
        "<Idle|MPos:1.000,2.000",
        "<Idl|MPos:1.000,2.000>",
        "<Idle|MPos:1.000|WPos:1.000>",
        "<Idle|MPos:1.000|MPos:2.000>",
        "<Idle|WPos:1.000,2.000|WCO:1.000>",
        "<Idle|MPos:1.000|FS:0,0><Run|FS:9,0>",
        *("#O", "#OK#OK", "#0X" + "0" * 63, "#0X" + "0" * 65, "#0X" + "0_" * 32, "#SerNo:"),
    ],
)
def test_damaged_lines_mean_nothing(line):
    assert parse_reply(line) is None
    assert board.parse_reply(line) is None


@pytest.mark.parametrize(
    "line", ["<Run|MPos:1.0Grbl 1.1h ['$' for help]", "[MSG:Grbl 1.1h ['$' for help]"]
)
def test_a_banner_that_cuts_into_a_line_is_still_a_banner(line):
    assert parse_reply(line) == Banner()


def test_a_message_that_mentions_grbl_is_no_banner():
    assert parse_reply("[MSG:INFO: Grbl 1.1 compatible]") == Note(
        "MSG", "INFO: Grbl 1.1 compatible"
    )


@settings(max_examples=300)
@given(damaged_streams() | st.binary())
def test_any_bytes_parse_to_finite_values_or_nothing(data):
    for line in LineBuffer().feed(data):
        reply, switch_reply = parse_reply(line), board.parse_reply(line)
        assert (reply == Ack(0)) == (line == "ok")
        if isinstance(reply, Report):
            assert all(map(math.isfinite, reply.position + (reply.work_offset or ())))
            assert "\ufffd" not in line
        if isinstance(reply, Setting):
            assert math.isfinite(reply.value)
        if switch_reply:
            assert 0 <= switch_reply.value < 1 << 256


@given(damaged_streams(), st.integers(1, 50))
def test_lines_do_not_depend_on_how_bytes_are_split(data, size):
    buffer = LineBuffer()
    pieces = [buffer.feed(data[at : at + size]) for at in range(0, len(data), size)]
    assert [line for lines in pieces for line in lines] == LineBuffer().feed(data)


def test_an_endless_line_is_cut_short_and_is_no_reply():
    buffer = LineBuffer()
    for _ in range(100):
        assert buffer.feed(b"[A:" + b"]" * 1000) == []
    line, after = buffer.feed(b"\nok\n")
    assert (len(line), parse_reply(line), after) == (LONGEST_LINE + 1, None, "ok")


def test_control_bytes_never_reach_a_message():
    assert LineBuffer().feed(b"\x1b[2J\x00\xfe\n") == ["\ufffd[2J\ufffd\ufffd"]
