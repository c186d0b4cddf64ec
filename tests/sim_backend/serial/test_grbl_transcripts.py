"""The emulated firmware against conversations with the real one."""

import re

import pytest

from sim_backend.serial.grbl_firmware.firmware import Firmware
from sim_backend.serial.grbl_firmware.flavours import FLAVOURS
from sim_backend.serial.grbl_firmware.settings import Settings

NUMBER = re.compile(rb"-?\d+(?:\.\d+)?")
MOVING = re.compile(rb"<(Run|Hold)")
# The real firmware plans ahead of the motors: it brakes later, and reports a speed yet to come.
POSITION_MM, FEED_MM_MIN, DELAY_S = 0.4, 60, 0.1


def read_transcript(path):
    lines = path.read_text().splitlines()
    settings = {int(n): float(value) for n, value in re.findall(r"\$(\d+)=([\d.]+)", lines[1])}
    rows = (line.split(" ", 2) for line in lines if not line.startswith("#"))
    return settings, [
        (float(seconds), way, text.encode().decode("unicode_escape").encode("latin-1"))
        for seconds, way, text in rows
    ]


def assert_same_reply(ours, real, interrupted):
    if not (MOVING.match(real) or (interrupted and real.startswith(b"<"))):
        assert ours == real
        return
    for our_field, real_field in zip(ours.split(b"|"), real.split(b"|"), strict=True):
        tolerance = {b"MPos": POSITION_MM, b"FS": FEED_MM_MIN}.get(real_field.split(b":")[0], 0)
        assert NUMBER.sub(b"", our_field) == NUMBER.sub(b"", real_field)
        numbers = [list(map(float, NUMBER.findall(field))) for field in (our_field, real_field)]
        assert numbers[0] == pytest.approx(numbers[1], abs=tolerance)


@pytest.mark.parametrize("number", range(1, 11))
def test_the_replies_are_the_real_firmwares(number, shared):
    (path,) = (shared / "hardware" / "grbl-transcripts").glob(f"{number:02}-*.txt")
    settings, rows = read_transcript(path)
    replies = []
    firmware = Firmware(Settings(FLAVOURS["grbl"], "XYZ", settings), replies.append, dict, set())
    previous_s, interrupted = 0.0, False
    for seconds, way, data in rows:
        gap_s, previous_s, began_s = seconds - previous_s, seconds, firmware.clock.now_s
        if way == ">":
            firmware.advance(gap_s)
            assert replies == []
            interrupted |= data == b"\x18" and number in (7, 8)  # resets short of the target
            firmware.receive(data)
            continue
        while not replies and firmware.clock.now_s < began_s + gap_s + DELAY_S:
            firmware.advance(0.001)
        assert replies, f"no {data} at {seconds} s"
        assert_same_reply(replies.pop(0), data, interrupted)
        assert firmware.clock.now_s - began_s == pytest.approx(gap_s, abs=DELAY_S)
    firmware.advance(60)
    assert replies == []
