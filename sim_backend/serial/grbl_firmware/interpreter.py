"""Carries out one line at a time: G-code and `$` commands."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sim_backend.arrays import Floats
from sim_backend.serial.events import AlarmError, Clock, LineError, Routine
from sim_backend.serial.faults import Fault, take
from sim_backend.serial.grbl_firmware.gcode import NUMBER, Block, Modes, parse_block
from sim_backend.serial.grbl_firmware.planner import Planner
from sim_backend.serial.grbl_firmware.reports import coordinates
from sim_backend.serial.grbl_firmware.settings import HOMING, SOFT_LIMITS, Settings

_EEPROM_WRITE_S = 0.003


class Interpreter:
    """A reset replaces it with a new one, which drops the modes and the G92 offset."""

    def __init__(
        self,
        settings: Settings,
        clock: Clock,
        planner: Planner,
        say: Callable[[str], None],
        armed: set[Fault],
    ) -> None:
        self._settings, self._clock, self._planner = settings, clock, planner
        self._say, self._armed = say, armed
        self._modes = Modes()
        self._g92_mm = np.zeros(len(settings.letters))
        self.locked = False  # the Alarm state
        self.writing_eeprom = False

    @property
    def work_offset_mm(self) -> Floats:
        return self._settings.work_offsets_mm[self._modes.frame - 54] + self._g92_mm

    def execute(self, line: str) -> Routine:
        if line.startswith("$J="):
            yield from self._jog(line[3:])
        elif line.startswith("$"):
            yield from self._system(line[1:])
        elif line:
            if self.locked or self._planner.jogging:
                raise LineError(9)
            yield from self._gcode(parse_block(line, self._modes, self._settings))

    def run_startup_lines(self) -> Routine:
        for line in filter(None, (*self._settings.startup_lines, self._settings.after_reset)):
            try:
                yield from self.execute(line)
                self._say(f">{line}:ok")
            except LineError as error:
                self._say(f">{line}:error:{error.code}")

    def _gcode(self, block: Block) -> Routine:
        if block.moves and take(self._armed, Fault.REJECT):
            raise LineError(20)
        self._modes = block.modes
        if block.action == 4:  # before any move on the same line
            yield from self._planner.drain()
            yield from self._clock.sleep(block.words["P"])
        elif block.action in (10, 92):
            yield from self._planner.drain()
            yield from self._set_offset(block)
        if block.moves:
            target_mm = block.target_mm(self._planner.end_mm, self.work_offset_mm)
            if take(self._armed, Fault.SOFT_LIMIT) or self._breaks_soft_limits(target_mm):
                yield from self._planner.drain()
                raise AlarmError(2)
            yield from self._planner.add(target_mm, block.feed_mm_min)

    def _set_offset(self, block: Block) -> Routine:
        given, here_mm = ~np.isnan(block.axes_mm), self._planner.end_mm
        if block.action == 92:
            self._g92_mm[given] += (here_mm - self.work_offset_mm - block.axes_mm)[given]
            return
        frame = int(block.words["P"]) - 1 if block.words["P"] >= 1 else self._modes.frame - 54
        by_position_mm = here_mm - self._g92_mm - block.axes_mm
        offset_mm = block.axes_mm if block.words["L"] == 2 else by_position_mm
        self._settings.work_offsets_mm[frame, given] = offset_mm[given]
        yield from self._write_eeprom()

    def _jog(self, line: str) -> Routine:
        if self.locked or self._planner.state not in ("Idle", "Jog"):
            raise LineError(8)
        block = parse_block(line, replace(self._modes, motion=1, feed_mm_min=0), self._settings)
        if not block.moves:
            raise LineError(16)
        target_mm = block.target_mm(self._planner.end_mm, self.work_offset_mm)
        if self._breaks_soft_limits(target_mm):
            raise LineError(15)
        yield from self._planner.add(target_mm, block.feed_mm_min)
        self._planner.jogging = True

    def _breaks_soft_limits(self, target_mm: Floats) -> bool:
        return self._settings.is_on(SOFT_LIMITS) and not self._settings.within_travel(target_mm)

    def _system(self, command: str) -> Routine:
        if command == "G":
            self._say(f"[GC:{self._modes}]")
        elif command in ("H", "X") and (code := self._blocking_error()):
            raise LineError(code)
        elif command == "X":
            if self.locked:
                self._say("[MSG:Caution: Unlocked]")
            self.locked = False
        elif self._planner.state != "Idle":
            raise LineError(8)
        elif command == "H":
            yield from self._home()
        elif (listing := self._listing(command)) is not None:
            for line in listing:
                self._say(line)
        else:
            self._store(command)
            yield from self._write_eeprom()

    def _blocking_error(self) -> int | None:
        codes = self._settings.flavour.emergency_stop
        if codes and Fault.EMERGENCY_STOP in self._armed:
            return codes[1]
        return 13 if Fault.DOOR_OPEN in self._armed else None

    def _home(self) -> Routine:
        if not self._settings.is_on(HOMING):
            raise LineError(5)
        self.locked = False
        yield from self._planner.home()
        yield from self.run_startup_lines()

    def _listing(self, command: str) -> list[str] | None:
        settings = self._settings
        if command == "":
            return ["[HLP:$$ $# $G $I $N $x=val $Nx=line $J=line $X $H ~ ! ? ctrl-x]"]
        if command == "$":
            return settings.listing()
        if command == "I":
            axes = {"count": len(settings.letters), "letters": settings.letters}
            return [line.format(**axes) for line in settings.flavour.build_info]
        if command == "N":
            return [f"$N{index}={line}" for index, line in enumerate(settings.startup_lines)]
        if command.startswith("/") and settings.flavour.name == "fluidnc":
            if (item := settings.config_items().get(command[1:].lower())) is None:
                raise LineError(3)
            return [f"${command.lower()}={item}"]
        if command == "#":
            zero_mm = np.zeros_like(self._g92_mm)
            offsets = {f"G{54 + index}": mm for index, mm in enumerate(settings.work_offsets_mm)}
            offsets |= {"G28": zero_mm, "G30": zero_mm, "G92": self._g92_mm, "TLO": zero_mm[:1]}
            lines = [f"[{name}:{coordinates(mm, settings)}]" for name, mm in offsets.items()]
            return [*lines, f"[PRB:{coordinates(zero_mm, settings)}:0]"]
        return None

    def _store(self, command: str) -> None:
        if match := re.fullmatch(r"N([01])=([^$]*)", command):
            parse_block(match[2], self._modes, self._settings)
            self._settings.startup_lines[int(match[1])] = match[2]
        elif match := re.fullmatch(rf"(\d+)=({NUMBER.pattern})", command):
            self._settings.change(int(match[1]), float(match[2]))
        else:
            raise LineError(3 if command.isdigit() else 2)

    def _write_eeprom(self) -> Routine:
        self._settings.writes += 1
        self.writing_eeprom = True
        yield from self._clock.sleep(_EEPROM_WRITE_S)
        self.writing_eeprom = False
