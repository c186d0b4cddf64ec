"""One complex field from named parts: real and imaginary, magnitude and phase, S21 or Ex."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.files.quantities import quoted
from hil.measurements.contents import Request, listed
from hil.measurements.formats.names import METRES_PER_UNIT, Meaning, word
from solver.arrays import Complexes

MAX_LEVEL_DB = 600
NO_READING = (9.89e37, 9.92e37)  # SCPI instruments write 9.91e37 for none, 9.9e37 for overload
NO_PHASE_REMEDY = "A direction needs the phase too: give re and im, or mag_db and phase_deg."

_FORMS = (("re", "im"), ("i", "q"), ("mag", "phase"), ("complex",))
_PARTS = {part for form in _FORMS for part in form}


def no_reading(values: NDArray[Any]) -> NDArray[np.bool_]:
    low, high = NO_READING
    real, imaginary = np.abs(values.real), np.abs(values.imag)
    return np.asarray((low < real) & (real < high) | (low < imaginary) & (imaginary < high))


def the_one(meanings: Iterable[Meaning], quantity: str, source: object) -> Meaning | None:
    found = [meaning for meaning in meanings if meaning.quantity == quantity]
    if len(found) > 1:
        cause = f"{quoted(found[0].name)} and {quoted(found[1].name)} both give {quantity}."
        raise InputError(source, cause, "Remove or rename one.")
    return found[0] if found else None


def require_unit(meaning: Meaning, source: object, examples: str) -> None:
    if not meaning.unit:
        cause = f"{quoted(meaning.name)} does not give its unit."
        raise InputError(source, cause, f"Call it {examples}.")


def metres_per_unit(meaning: Meaning, source: object) -> float:
    stem = meaning.quantity
    require_unit(meaning, source, f"{stem}_mm, {stem}_cm or {stem}_m")
    return METRES_PER_UNIT[meaning.unit]


def choose_component(names: Sequence[str], power: Callable[[str], float], request: Request) -> str:
    """The one asked for, or else the unnamed one, a transmission, or the strongest."""
    if request.component:
        for name in names:
            if word(name) == word(request.component):
                return name
        held = listed(filter(None, names)) or "no named component"
        cause = f"It holds {held}, not {quoted(request.component)}."
        raise InputError(request.source, cause, "Give --component another name, or leave it out.")
    if {"", "S21"} <= set(names):
        request.warn("It gives S21 and a field with no name. S21 is used.")
        return "S21"
    if "" in names:
        if len(names) > 1:
            request.warn(f"{listed(filter(None, names))} is not used. --component chooses it.")
        return ""
    if ports := [name for name in names if re.fullmatch("S[0-9_]+", name)]:
        return _transmission(ports, power, request)
    if request.preferred in names:
        request.note(f"{request.preferred} is used, as for the other measurement.")
        return request.preferred
    alike = [name for name in names if name.startswith("E")] or names  # V/m and A/m do not compare
    chosen = max(alike, key=power)
    if len(names) > 1:
        request.warn(
            f"Of {listed(names, quote=False)}, {chosen} is used, as the strongest. "
            "--component chooses another."
        )
    return chosen


def _transmission(names: list[str], power: Callable[[str], float], request: Request) -> str:
    through = [name for name in names if not re.fullmatch(r"S([0-9]+)_?\1", name)]
    ranked = sorted(through, key=lambda name: (name != "S21", name != "S12"))
    chosen = next((name for name in ranked if power(name) > 0), (ranked or names)[0])
    if not through:
        request.warn(
            f"It holds no transmission, so the reflection {chosen} is used. An echo travels "
            "both ways, so its direction cosines come out doubled."
        )
    elif chosen != ranked[0] or (not set(through) <= {"S21", "S12"} and len(through) > 1):
        request.warn(
            f"Of {listed(ranked, quote=False)}, {chosen} is used. --component chooses another."
        )
    return chosen


def _looks_polar(values: Complexes) -> bool:
    """A field's real part is seldom negative everywhere while its imaginary part swings widely."""
    level, phase = values.real, values.imag
    swings = np.abs(phase).max() <= 360 and np.ptp(phase) > max(90, 2 * np.ptp(level))
    return bool(values.size > 4 and swings and (level < 0).all())


class Parts:
    """A file's columns or variables that may hold the field.

    `read` gives one's values, and `place` names where its entry of some flat index stands.
    """

    def __init__(
        self,
        meanings: Iterable[Meaning],
        read: Callable[[Meaning], NDArray[Any]],
        place: Callable[[int], str],
        request: Request,
    ) -> None:
        self.meanings = [meaning for meaning in meanings if meaning.quantity in _PARTS]
        self._read, self._place, self._request = read, place, request
        levels = [each for each in self.meanings if each.quantity == "mag"]
        if any(each.unit for each in levels):  # then a bare `amp` or `mod` is something else
            bare = [each for each in levels if not (each.unit or each.component)]
            self.meanings = [each for each in self.meanings if each not in bare]
        named = {meaning.component for meaning in self.meanings} - {""}
        if len(named) == 1 and not self._complete():  # as in `S21 (dB), Phase (deg)`
            self.meanings = [replace(each, component=min(named)) for each in self.meanings]
        self.components = self._complete()

    def _complete(self) -> list[str]:
        every = dict.fromkeys(meaning.component for meaning in self.meanings)
        return [component for component in every if self._forms(component)]

    @property
    def known(self) -> list[Meaning]:
        return [part for name in self.components for form in self._forms(name) for part in form]

    def require_components(self) -> list[str]:
        if not self.components:
            raise self._no_phase()
        return self.components

    def field(self) -> tuple[Complexes, str, list[Meaning]]:
        """The values, the component's name, and what is accounted for."""
        component = choose_component(self.require_components(), self._power, self._request)
        first = self._forms(component)[0]
        self._request.note(f"The field is {listed(meaning.name for meaning in first)}.")
        return self.values_of(component), component, self.known

    def values_of(self, component: str) -> Complexes:
        first, *others = self._forms(component)
        values = self._values(first)
        if first[0].quantity == "mag":
            self._doubt_phase_unit(first[1])
        elif len(first) == 2 and _looks_polar(values):
            self._request.warn(
                f"{listed(meaning.name for meaning in first)} look like a level in dB and a phase "
                "in degrees. If they are, call them mag_db and phase_deg."
            )
        for form in others:
            self._compare(values, first, form)
        return values

    def _forms(self, component: str) -> list[list[Meaning]]:
        own = [meaning for meaning in self.meanings if meaning.component == component]
        have = {meaning.quantity for meaning in own}
        return [
            [found for part in form if (found := the_one(own, part, self._request.source))]
            for form in _FORMS
            if have >= set(form)
        ]

    def _power(self, component: str) -> float:
        values = self._values(self._forms(component)[0])
        return float(np.nansum(np.abs(values[~no_reading(values)]).clip(max=1e100) ** 2))

    def _values(self, form: list[Meaning]) -> Complexes:
        source = self._request.source
        if len(form) == 1:
            return np.asarray(self._read(form[0]), complex)
        first, second = map(self._read, form)
        if first.shape != second.shape or np.iscomplexobj(first) or np.iscomplexobj(second):
            cause = f"{listed(meaning.name for meaning in form)} are not real arrays of one shape."
            raise InputError(source, cause, "Save them so, or save one complex array.")
        if form[0].quantity != "mag":
            return np.asarray(first + 1j * second, complex)
        if form[0].unit or not form[0].component or (first < 0).any():
            require_unit(form[0], source, "mag_db or mag_linear")
        else:  # as analysers and solvers head it
            self._request.warn(
                "A magnitude gives no unit. It is never negative, so it is taken as linear."
            )
        require_unit(form[1], source, "phase_deg or phase_rad")
        first = np.where(no_reading(first) | no_reading(second), np.nan, first)
        in_db = form[0].unit.startswith("db")
        if (wrong := first > MAX_LEVEL_DB if in_db else first < 0).any():
            cause = f"{first.flat[wrong.argmax()]:g} is impossible under {quoted(form[0].name)}."
            raise InputError(self._place(int(wrong.argmax())), cause, "Check its unit.")
        phase_rad = np.deg2rad(second) if form[1].unit == "deg" else second
        return np.asarray((10 ** (first / 20) if in_db else first) * np.exp(1j * phase_rad))

    def _doubt_phase_unit(self, phase: Meaning) -> None:
        """Radians under a heading in degrees are left to the checks, which see every file."""
        self._request.in_degrees |= phase.unit == "deg"
        values = self._read(phase)
        largest = np.abs(values[np.isfinite(values) & ~no_reading(values)]).max(initial=0)
        if phase.unit == "rad" and 4 * np.pi < largest <= 360:
            self._request.warn(
                f"The phases under {quoted(phase.name)} are many turns large, as if they were "
                "degrees. They are read as radians: if that is wrong, call it phase_deg."
            )

    def _compare(self, values: Complexes, used: list[Meaning], other: list[Meaning]) -> None:
        """A file that gives the field twice should agree with itself, but for a factor."""
        try:
            again = self._values(other)
        except InputError:
            again = np.zeros(0, complex)
        if again.shape == values.shape:
            with np.errstate(all="ignore"):
                turns = np.nan_to_num(np.exp(1j * (np.angle(values) - np.angle(again))), nan=1)
            if abs(turns.mean()) > 0.9:
                return
        self._request.warn(
            f"The field is taken from {listed(meaning.name for meaning in used)}. "
            f"{listed(meaning.name for meaning in other)} would give another."
        )

    def _no_phase(self) -> InputError:
        have = {meaning.quantity for meaning in self.meanings}
        lacking = "re or im"
        for form in _FORMS[:3]:
            if len(missing := [part for part in form if part not in have]) == 1:
                lacking = missing[0]
        found = listed(meaning.name for meaning in self.meanings)
        cause = f"There is no column for {lacking}" + (f" beside {found}." if found else ".")
        return InputError(self._request.source, cause, NO_PHASE_REMEDY)
