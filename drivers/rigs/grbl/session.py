"""The conversation with one controller: one line in flight, and a deadline on every wait."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic

from drivers.errors import DeviceError, HaltedError
from drivers.rigs.grbl.codes import BLOCKING_ALARMS, explain_alarm, explain_error
from drivers.rigs.grbl.replies import Ack, Alarm, Banner, Note, Reply, Report, parse_reply
from drivers.serial_link import SerialLink

QUERY, HOLD, RESET = b"?", b"!", b"\x18"  # real-time bytes: sent bare, never acknowledged

POLL_S = 0.2
REPLY_S = 3.0  # for anything that a healthy controller answers at once
BANNER_S = 1.0  # GRBL pauses for 0.5 s after an alarm, and FluidNC's banner can be reworded
SILENT_START_S = 5.0  # an Arduino's bootloader takes up to 3 s
NOISY_START_S = 20.0  # FluidNC logs for up to 10 s
ATTEMPTS = 3

_MOVING = ("Run", "Jog", "Hold:1", "Door:2")
_CHECK_LINK = "Check the controller's power, and the cable for noise. Then home the rig."


@dataclass(frozen=True)
class Status:
    state: str
    machine_mm: tuple[float, ...]


class Session:
    """For one thread at a time, except that any thread may set `halted`."""

    def __init__(self, link: SerialLink) -> None:
        self.halted = threading.Event()
        self.mm_per_unit = 1.0
        self.alarm: int | None = None  # raised since the last reset
        self._link = link
        self._offset_heard: tuple[float, ...] | None = None
        self._offset: tuple[float, ...] | None = None  # heard twice, so not damaged

    def wait_until_awake(self) -> None:
        """Ask until a report comes. A banner is no guide: many boards send none on opening."""
        self._link.wait_out_bootloader()
        began = reset_at = monotonic()
        while monotonic() - began < (NOISY_START_S if self._link.last_line else SILENT_START_S):
            if monotonic() - reset_at > BANNER_S:
                self._link.write(RESET)  # it may be blocked by a limit alarm
                reset_at = monotonic()
            self._link.write(QUERY)
            if self._skip_to(lambda reply: isinstance(reply, Report), POLL_S):
                return
        raise self._link.error(
            f"No GRBL 1.1 status came within {monotonic() - began:.0f} s{self._link.heard()}.",
            "Check the port, the baud rate and the power, and that the firmware is GRBL 1.1, "
            "grblHAL or FluidNC.",
        )

    def stop(self, braking_s: float) -> bool:
        """Brake, then reset to empty the queue. True if the motors were seen at rest first."""
        at_rest = self.alarm not in BLOCKING_ALARMS and self._brake(braking_s)
        # More than one, since GRBL forgets a reset that comes within 0.5 s of a limit alarm.
        if not any(self._reset() for _ in range(ATTEMPTS)):
            raise self._link.error(
                f"There was no answer to a reset{self._link.heard()}.", _CHECK_LINK
            )
        self.alarm = self._offset = self._offset_heard = None
        return at_rest

    def command(
        self,
        line: str,
        takes_s: float = 0.0,
        on_status: Callable[[Status], None] | None = None,
        *,
        may_be_silent: bool = False,
    ) -> list[Reply]:
        """Send a line, wait for its `ok`, and return the replies up to it."""
        self._read(wait=False)
        self.raise_if_halted()
        self._link.write(line.encode("ascii") + b"\n")
        replies: list[Reply] = []
        began = polled = monotonic()
        resting = False
        fruitless_polls = 0  # counted, not timed, so that a slow `on_status` is no fault
        while True:
            batch = self._read()
            self.raise_if_halted()
            now = monotonic()
            for reply in batch:
                if isinstance(reply, Ack):
                    if reply.code:
                        raise self._link.error(*explain_error(reply.code, line))
                    return replies
                if isinstance(reply, Report):
                    resting = self._follow(reply, on_status)
                    fruitless_polls = fruitless_polls if resting else 0
                else:
                    replies.append(reply)
            if may_be_silent and not resting:
                fruitless_polls = 0
            # The second test finds a lost `ok` or a dead link early in a long move.
            if now - began > takes_s + REPLY_S or fruitless_polls * POLL_S > REPLY_S:
                raise self._link.error(
                    f"`{line}` was not acknowledged in {now - began:.1f} s{self._link.heard()}.",
                    _CHECK_LINK,
                )
            if takes_s and now - polled >= POLL_S:
                self._link.write(QUERY)
                polled, fruitless_polls = now, fruitless_polls + 1

    def status_at_rest(self) -> Status:
        """Two fresh reports that agree, since one that has lost a digit can look sound."""
        if self.alarm in BLOCKING_ALARMS:
            raise self._link.error(*explain_alarm(self.alarm))
        self._read(wait=False)
        deadline = monotonic() + REPLY_S
        previous = None
        while monotonic() < deadline:
            status = self._ask_status()
            if status and status == previous and status.state not in (*_MOVING, "Home"):
                return status
            previous = status or previous
        raise self._link.error(
            f"No steady position was reported within {REPLY_S:g} s{self._link.heard()}.",
            _CHECK_LINK,
        )

    def raise_if_halted(self) -> None:
        if self.halted.is_set():
            raise HaltedError(self._link.source, remedy="Home the rig when it is safe.")

    def _follow(self, report: Report, on_status: Callable[[Status], None] | None) -> bool:
        """Pass on a report that came during a command. True if it shows nothing under way."""
        if report.state.startswith(("Hold", "Door")):
            raise self._link.error(
                f"The controller paused by itself (state {report.state}).",
                "Check its hold button and door input for a press or noise. Then home the rig.",
            )
        if on_status and (status := self._to_status(report)):
            on_status(status)
        return report.state not in (*_MOVING, "Home")

    def _ask_status(self) -> Status | None:
        self._link.write(QUERY)
        deadline = monotonic() + POLL_S
        while monotonic() < deadline:
            if reports := [reply for reply in self._read() if isinstance(reply, Report)]:
                return self._to_status(reports[-1])
        return None

    def _to_status(self, report: Report) -> Status | None:
        """None while the work offset, which only some reports carry, is needed and unknown."""
        if report.work_offset:
            if report.work_offset == self._offset_heard:
                self._offset = report.work_offset
            self._offset_heard = report.work_offset
        offset = self._offset if report.in_work_frame else (0.0,) * len(report.position)
        if offset is None or len(offset) != len(report.position):
            return None
        pairs = zip(report.position, offset, strict=True)
        return Status(report.state, tuple((at + by) * self.mm_per_unit for at, by in pairs))

    def _read(self, *, wait: bool = True) -> list[Reply]:
        """What has arrived. An alarm or a restart outranks any `ok` that came with it."""
        replies = self._parse(wait=wait)
        for reply in replies:
            if isinstance(reply, Alarm):
                self.alarm = reply.code
                raise self._link.error(*explain_alarm(reply.code))
            if isinstance(reply, Banner) and self.alarm is None:  # some alarms end in a banner
                raise self._restarted()
        return replies

    def _parse(self, *, wait: bool = True) -> list[Reply]:
        replies = map(parse_reply, self._link.read_lines(wait=wait))
        return [reply for reply in replies if reply]

    def _skip_to(self, wanted: Callable[[Reply], bool], seconds: float) -> Reply | None:
        """Discard replies, alarms too, until a wanted one."""
        deadline = monotonic() + seconds
        while monotonic() < deadline:
            if found := [reply for reply in self._parse() if wanted(reply)]:
                return found[0]
        return None

    def _brake(self, braking_s: float) -> bool:
        self._link.write(HOLD)
        self._parse(wait=False)
        began = heard = monotonic()
        while monotonic() - heard < BANNER_S and monotonic() - began < braking_s + REPLY_S:
            self._link.write(QUERY)
            report = self._skip_to(lambda reply: isinstance(reply, Report), POLL_S)
            if not isinstance(report, Report):
                continue
            if report.state not in _MOVING:
                return report.state != "Home"  # homing cannot be held, only reset
            heard = monotonic()
            if report.state == "Run":
                self._link.write(HOLD)  # in case the first was lost
            self._skip_to(lambda _: False, POLL_S / 4)
        return False

    def _reset(self) -> bool:
        """Reset, then get in step: whatever precedes the answer to `$G` is left over."""
        self._parse(wait=False)
        self._link.write(RESET)
        self._skip_to(lambda reply: isinstance(reply, Banner), BANNER_S)
        self._link.write(b"$G\n")
        deadline = monotonic() + REPLY_S / ATTEMPTS
        answered = False
        while monotonic() < deadline:
            for reply in self._parse():
                if isinstance(reply, Banner):
                    return False
                if answered and reply == Ack(0):
                    return True
                answered |= isinstance(reply, Note) and reply.tag == "GC"
        return False

    def _restarted(self) -> DeviceError:
        return self._link.error(
            "The controller restarted, so its position is lost.",
            "Check its power supply, and keep the USB cable away from the motor wires. "
            "Then home the rig.",
        )
