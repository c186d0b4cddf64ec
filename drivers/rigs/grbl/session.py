"""The conversation with one controller: one line in flight, and a deadline on every wait."""

from collections.abc import Callable
from dataclasses import dataclass, field
from time import monotonic

from drivers.errors import DeviceError
from drivers.rigs.grbl.codes import (
    BLOCKING_INPUTS,
    Model,
    blocks,
    explain_alarm,
    explain_error,
    explain_input,
)
from drivers.rigs.grbl.replies import Ack, Alarm, Banner, Note, Reply, Report, parse_reply
from drivers.serial_link import SerialLink

QUERY, HOLD, RESET = b"?", b"!", b"\x18"  # real-time bytes: sent bare, never acknowledged

POLL_S = 0.2
MOTION_POLL_S = 0.05  # the most that GRBL takes while it steps
REPLY_S = 3.0  # for anything that a healthy controller answers at once
BANNER_S = 1.0  # GRBL pauses for 0.5 s after an alarm, and FluidNC's banner can be reworded
SILENT_START_S = 5.0  # an Arduino's bootloader takes up to 3 s
NOISY_START_S = 20.0  # FluidNC logs for up to 10 s
ATTEMPTS = 3
MOST_WITHOUT_OFFSET = 70  # reports. One in 30 has the work offset, and we want it twice

_MOVING = ("Run", "Jog", "Hold:1", "Door:2")
_CHECK_LINK = "Check the controller's power, and the cable for noise. Then home the rig."


@dataclass(frozen=True)
class Status:
    state: str
    machine_mm: tuple[float, ...]
    inputs: str = field(default="", compare=False)


class Session:
    """For one thread at a time."""

    def __init__(self, link: SerialLink) -> None:
        self.model: Model | None = None
        self.mm_per_unit = 1.0
        self.alarm: int | None = None  # raised since the last reset
        self._standing_alarm: int | None = None  # one that the last reset drew at once
        self._link = link
        self._offset_heard: tuple[float, ...] | None = None
        self._offset: tuple[float, ...] | None = None  # heard twice, so not damaged
        self._steady: Status | None = None  # confirmed since the last command
        self._strange = ""  # the latest line, if it was intact but meant nothing to us

    def wait_until_awake(self) -> Report:
        """Ask until a report comes. A banner is no guide: many boards send none on opening."""
        self._link.wait_out_bootloader()
        began = reset_at = monotonic()
        while monotonic() - began < (NOISY_START_S if self._link.last_line else SILENT_START_S):
            if monotonic() - reset_at > BANNER_S:
                self._link.write(RESET)  # it may be blocked by a limit alarm
                reset_at = monotonic()
            if report := self._await_report():
                self._refuse_blocking_input(report)
                return report
        raise self._link.error(
            f"No GRBL 1.1 status came within {monotonic() - began:.0f} s{self._link.heard()}.",
            "Check the port, the baud rate and the power, and that the firmware is GRBL 1.1, "
            "grblHAL or FluidNC.",
        )

    def get_in_step(self) -> bool:
        """Without a reset. Half a line that someone left is spoilt by ours, and so not obeyed."""
        return self._in_step() or self._in_step()

    def stop(self, braking_s: float) -> bool:
        """Brake, then reset to empty the queue. True if the motors were seen at rest first."""
        at_rest = not blocks(self.model, self.alarm) and self._brake(braking_s)
        # More than one, since GRBL forgets a reset that comes within 0.5 s of a limit alarm.
        for _ in range(ATTEMPTS):
            if self._reset():
                break
            if report := self._await_report():
                self._refuse_blocking_input(report)  # no further reset would get past it
        else:
            raise self._unanswered("There was no answer to a reset")
        self.alarm = self._offset = self._offset_heard = self._steady = None
        if (report := self._await_report()) and report.state in (*_MOVING, "Home"):
            self._link.write(RESET if report.state == "Home" else HOLD)
            raise self._link.error(
                "The controller set off by itself after a reset, and has been stopped again.",
                "Remove the move from its start-up lines ($N), or from its macros.",
            )
        return at_rest

    def refuse_blocking_inputs(self) -> None:
        if report := self._await_report():
            self._refuse_blocking_input(report)
        if self._standing_alarm and blocks(self.model, self._standing_alarm):
            raise self._link.error(*explain_alarm(self.model, self._standing_alarm))

    def command(
        self,
        line: str,
        takes_s: float = 0.0,
        on_status: Callable[[Status], None] | None = None,
        *,
        may_be_silent: bool = False,
        may_fail: bool = False,
    ) -> list[Reply]:
        """Send a line, wait for its `ok`, and return the replies up to it."""
        self._read(wait=False)
        self._link.raise_if_halted()
        self._steady = None
        self._link.write(line.encode("ascii") + b"\n")
        replies: list[Reply] = []
        began = polled = monotonic()
        resting = False
        fruitless_polls = 0  # counted, not timed, so that a slow `on_status` is no fault
        while True:
            batch = self._read()
            self._link.raise_if_halted()
            now = monotonic()
            for reply in batch:
                if isinstance(reply, Ack):
                    if reply.code and not may_fail:
                        raise self._fault(*explain_error(self.model, reply.code, line))
                    return replies
                if isinstance(reply, Report):
                    resting = self._follow(reply, on_status)
                    fruitless_polls = fruitless_polls if resting else 0
                else:
                    replies.append(reply)
            if may_be_silent and not resting:
                fruitless_polls = 0
            # The second test finds a lost `ok` or a dead link early in a long move.
            if now - began > takes_s + REPLY_S or fruitless_polls * MOTION_POLL_S > REPLY_S:
                raise self._unanswered(f"`{line}` was not acknowledged in {now - began:.1f} s")
            if takes_s and now - polled >= MOTION_POLL_S:
                self._link.write(QUERY)
                polled, fruitless_polls = now, fruitless_polls + 1

    def status_at_rest(self) -> Status:
        """Two reports that agree, since one that has lost a digit can look sound."""
        if self.alarm and blocks(self.model, self.alarm):
            raise self._link.error(*explain_alarm(self.model, self.alarm))
        self._read(wait=False)
        deadline = monotonic() + REPLY_S
        previous, without_offset = self._steady, 0
        while monotonic() < deadline and without_offset < MOST_WITHOUT_OFFSET:
            if not (report := self._ask_report()):
                continue
            status = self._to_status(report)
            if status and status == previous and status.state not in (*_MOVING, "Home"):
                self._steady = status
                return status
            if not status:  # it costs a round trip each time, however slow the link is
                without_offset, deadline = without_offset + 1, monotonic() + REPLY_S
            previous = status or previous
        if without_offset >= MOST_WITHOUT_OFFSET:
            raise self._link.error(
                "The controller reports work positions but never their offset, as set by $10.",
                "Make $10 odd, so that it reports machine positions: $10=511 on grblHAL.",
            )
        raise self._unanswered(f"No steady position was reported within {REPLY_S:g} s")

    def _unanswered(self, what: str) -> DeviceError:
        """The cable is blamed only for silence or damage."""
        remedy = _CHECK_LINK
        if self._strange:
            remedy = (
                f"Its reply `{self._strange[:80]}` was not understood. If that recurs, check that "
                "the firmware is GRBL 1.1, grblHAL or FluidNC with its standard reports."
            )
        return self._fault(f"{what}{self._link.heard()}.", remedy)

    def _fault(self, cause: str, remedy: str) -> DeviceError:
        """An active input explains a refusal or a silence better than anything else."""
        if report := self._await_report():
            self._refuse_blocking_input(report)
        return self._link.error(cause, remedy)

    def _refuse_blocking_input(self, report: Report) -> None:
        # The state tells of a door even where $10 hides the inputs.
        active = report.inputs + "D" * (report.state in ("Door:1", "Door:2"))
        if letter := next((each for each in BLOCKING_INPUTS if each in active), None):
            raise self._link.error(*explain_input(self.model, letter))

    def _follow(self, report: Report, on_status: Callable[[Status], None] | None) -> bool:
        """Pass on a report that came during a command. True if it shows nothing under way."""
        if report.state.startswith(("Hold", "Door")):
            self._refuse_blocking_input(report)
            raise self._link.error(
                f"The controller paused by itself (state {report.state}).",
                "Check its hold button and door input for a press or noise. Then home the rig.",
            )
        if on_status and (status := self._to_status(report)):
            on_status(status)
        return report.state not in (*_MOVING, "Home")

    def _ask_report(self) -> Report | None:
        self._link.write(QUERY)
        deadline = monotonic() + POLL_S
        while monotonic() < deadline:
            if reports := [reply for reply in self._read() if isinstance(reply, Report)]:
                return reports[-1]
        return None

    def _await_report(self) -> Report | None:
        """As `_ask_report`, but deaf to alarms and restarts."""
        self._link.write(QUERY)
        report = self._skip_to(lambda reply: isinstance(reply, Report), POLL_S)
        return report if isinstance(report, Report) else None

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
        machine_mm = tuple((at + by) * self.mm_per_unit for at, by in pairs)
        return Status(report.state, machine_mm, report.inputs)

    def _read(self, *, wait: bool = True) -> list[Reply]:
        """What has arrived. An alarm or a restart outranks any `ok` that came with it."""
        replies = self._parse(wait=wait)
        for reply in replies:
            if isinstance(reply, Alarm):
                self.alarm = reply.code
                raise self._link.error(*explain_alarm(self.model, reply.code))
            if isinstance(reply, Banner) and self.alarm is None:  # some alarms end in a banner
                raise self._restarted()
        return replies

    def _parse(self, *, wait: bool = True) -> list[Reply]:
        replies = []
        for line in self._link.read_lines(wait=wait):
            reply = parse_reply(line)
            self._strange = "" if reply or "\ufffd" in line else line
            if isinstance(reply, Alarm | Banner):
                self._standing_alarm = reply.code if isinstance(reply, Alarm) else None
            replies += [reply] if reply else []
        return replies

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
            if not (report := self._await_report()):
                continue
            if report.state not in _MOVING:
                return report.state != "Home"  # homing cannot be held, only reset
            heard = monotonic()
            if report.state == "Run":
                self._link.write(HOLD)  # in case the first was lost
            self._skip_to(lambda _: False, POLL_S / 4)
        return False

    def _reset(self) -> bool:
        self._parse(wait=False)
        self._link.write(RESET)
        self._skip_to(lambda reply: isinstance(reply, Banner), BANNER_S)
        return self._in_step()

    def _in_step(self) -> bool:
        """Whatever precedes the answer to `$G` is left over."""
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
