"""A printer with Klipper, as a stage."""

from collections.abc import Iterator
from time import monotonic, sleep

from drivers.findings import Finding
from drivers.rigs.klipper.conversation import KlipperConversation
from drivers.rigs.printer.conversation import StandstillError
from drivers.rigs.printer.rig import PrinterRig
from solver.arrays import Floats

START_S = 20.0  # for it to find its board again
START_POLL_S = 0.1
HOLD_S = 365 * 86_400  # its idle time-out cannot be turned off


class KlipperRig(PrinterRig):
    """Only an emergency stop ends a move, so a halt shuts Klipper down and then restarts it."""

    _talk_in = KlipperConversation
    _missed_remedy = "Check that no macro replaces G1, and that nothing else drives the printer."
    _shut_down = False  # by M112, ours or another's
    _restarting = False

    def findings(self) -> Iterator[Finding]:
        yield from super().findings()
        if self._shut_down:
            detail = "Klipper is shut down after an M112."
            yield Finding("warning", self.name, detail, "Homing will restart it.")
        yield self._unknown_travel()

    def _examine(self) -> None:
        self._await_ready()

    def _prepare(self) -> None:
        self._await_ready()
        if self._shut_down:
            self._restart()
            self._await_ready()
        self._talk.command(f"SET_IDLE_TIMEOUT TIMEOUT={HOLD_S}")  # M84 S0 would release them
        self._talk.command("SET_GCODE_OFFSET X=0 Y=0", optional=True)  # homing keeps these

    def _seek_switches(self) -> None:
        super()._seek_switches()
        if "Z" in self._kinematics.letters:
            self._talk.command("BED_MESH_CLEAR", optional=True)  # it would bend Z

    def _move_stop(self) -> str:
        return "M112"

    def _recover(self, stop: str) -> None:
        if stop:
            self._restart()

    def _read_mm(self, *, idle: bool) -> Floats:
        if self._restarting:  # it would say zero
            raise self._not_established()
        return super()._read_mm(idle=idle)

    def _restart(self) -> None:
        self._restarting = True
        self._link.write(b"FIRMWARE_RESTART\n")
        self._talk.in_step = False

    def _await_ready(self) -> None:
        """Wait while it starts. A shutdown by M112 is only noted, and any other is an error."""
        deadline, self._shut_down = monotonic() + START_S, False
        self._talk.in_step = False  # what it has said so far is of no more use
        try:
            while True:
                try:
                    self._talk.command("G21", optional=True)  # does nothing, but only when ready
                    return
                except StandstillError as error:
                    lasting = "shutdown" in error.cause.lower() and not self._restarting
                    self._shut_down = lasting and "M112" in error.cause
                    if self._shut_down:
                        return
                    if lasting or monotonic() > deadline:
                        raise
                sleep(START_POLL_S)
        finally:
            self._restarting = False
