"""Measurements saved from NumPy or MATLAB: what each variable stands for."""

import math
import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.files.quantities import PREFIX_EXPONENTS, parse_frequency_hz, quoted
from hil.measurements.contents import NEAR_FREQUENCY, Contents, Layout, Request, listed
from hil.measurements.formats.axes import Axis, Places, arranged, places_of, upright
from hil.measurements.formats.components import Parts, metres_per_unit
from hil.measurements.formats.names import (
    LOWEST_BARE_HZ,
    Meaning,
    is_harmless,
    meaning_of,
    sounds_like_a_correction,
)
from hil.measurements.formats.variables import Store, Variables
from solver.arrays import Complexes, Floats

_OWN_NAMES = re.compile("(?i)frequency.?hz|positions.?[cm]?m|snapshots")


def read_matrices(path: Path, store: Store, request: Request) -> Contents:
    with ExitStack() as stack:
        request.note(f"It is {store.kind}.")
        return _Reading(Variables(path, store, stack), request).contents()


def read_matrix_layout(path: Path, store: Store, request: Request) -> Layout:
    with ExitStack() as stack:
        places = _Reading(Variables(path, store, stack), request).places(())
    if places is None:
        raise InputError(path, "It holds no positions_m.", "Save them under that name.")
    return Layout(path, places.positions_m)


class _Reading:
    def __init__(self, variables: Variables, request: Request) -> None:
        self.variables, self.request, self.used = variables, request, set[str]()
        found = {name: meaning_of(name.rpartition(".")[2]) for name in variables.stored}
        self.meanings = [replace(each, name=name) for name, each in found.items() if each]

    def contents(self) -> Contents:
        request = self.request
        values, name, component, is_covariance = self._data()
        places = Places.listing(request.layout.positions_m) if request.layout else None
        places = places or self.places(values.shape)
        all_hz, tuning = self._frequencies_hz(values.shape)
        if places is None:
            return Contents(frequencies_hz=all_hz)  # the checks say what is missing
        found = Contents(positions_m=places.positions_m, frequencies_hz=all_hz, component=component)
        tunings = Axis(tuning, len(all_hz)) if all_hz is not None and len(all_hz) > 1 else None
        if is_covariance and tunings:
            cause = f"It holds {tunings.length} different values."
            raise InputError(self.variables.place(tuning), cause, "Save just one.")
        if is_covariance:
            found = replace(found, covariance=values, snapshot_count=self._count())
        else:
            found = replace(found, values=arranged(values, name, places, tunings, request))
        if tunings and all_hz is not None and found.values is not None:
            kept = request.kept_frequencies(all_hz)
            found = replace(
                found, values=found.values[:, kept], frequencies_hz=all_hz[kept], from_a_sweep=True
            )
        self._account_for_the_rest({*values.shape, len(places.positions_m)} - {1})
        return found

    def places(self, shape: tuple[int, ...]) -> Places | None:
        request, source = self.request, self.request.source
        whole = self._best("positions")
        x, y, z = (self._best(axis) for axis in "xyz") if not (whole and whole.unit) else [None] * 3
        if x and y:
            axes = [x, y, *filter(None, [z or self._best("height")])]
        elif whole:
            axes = [whole]
        else:
            return None
        scales = [metres_per_unit(axis, source) for axis in axes]
        arrays_m = {a.name: self._real(a.name) * k for a, k in zip(axes, scales, strict=True)}
        request.note(f"The positions are {listed(arrays_m)}.")
        if len(axes) > 1:
            return places_of(arrays_m, shape, request)
        return Places.listing(upright(arrays_m[axes[0].name], axes[0].name, shape, request))

    def _best(self, quantity: str) -> Meaning | None:
        """Outside a struct before inside, our own names before others, with a unit before none."""

        def rank(each: Meaning) -> tuple[int, bool, bool, bool]:
            leaf, shape = each.name.rpartition(".")[2], self.variables.stored[each.name].shape
            meshed = quantity in "xyz" and sum(side > 1 for side in shape) > 1  # beside its axis
            return each.name.count("."), not _OWN_NAMES.fullmatch(leaf), not each.unit, not meshed

        found = sorted((each for each in self.meanings if each.quantity == quantity), key=rank)
        if len(found) > 1 and rank(found[0]) == rank(found[1]):
            cause = f"{listed(each.name for each in found[:2])} name the same thing."
            raise InputError(self.request.source, cause, "Keep one.")
        return found[0] if found else None

    def _real(self, name: str) -> Floats:
        self.used.add(name)
        return self.variables.real(name)

    def _data(self) -> tuple[Complexes, str, str, bool]:
        """The values, their name, their component, and whether they are a covariance."""
        variables, request = self.variables, self.request
        for quantity in ("snapshots", "covariance"):
            if named := self._best(quantity):
                self.used |= {e.name for e in self.meanings if e.quantity == "covariance"}
                self.used.add(named.name)
                request.note(f"The data is {quoted(named.name)}.")
                values = np.asarray(variables.numbers(named.name), complex)
                return values, named.name, "", quantity == "covariance"
        stored = variables.stored
        arrays = [each for each in self.meanings if math.prod(stored[each.name].shape) > 1]
        arrays = [e for e in arrays if e.quantity != "complex" or stored[e.name].is_complex]
        parts = Parts(
            arrays,
            lambda each: variables.numbers(each.name),
            lambda index: f"{variables.path}, entry {index}",
            request,
        )
        if parts.components:
            values, component, known = parts.field()
            self.used |= {each.name for each in known}
            return values, component or "the field", component, False
        return self._nameless_data()

    def _nameless_data(self) -> tuple[Complexes, str, str, bool]:
        stored = self.variables.stored
        names = [name for name, e in stored.items() if e.is_complex and math.prod(e.shape) > 1]
        if len(stored) == 1 and not self.meanings:
            names = list(stored)
        if len(names) != 1:
            raise InputError(
                self.request.source,
                f"It holds {listed(stored) or 'nothing'}, but neither snapshots nor covariance, "
                f"and {len(names) or 'no'} complex arrays.",
                "Save snapshots (N × T) or covariance (N × N) under that name.",
            )
        name = names[0]
        self.used.add(name)
        values = np.asarray(self.variables.numbers(name), complex)
        square = values.ndim == 2 and len(values) == values.shape[1]
        if square and np.abs(values - values.conj().T).max() <= 1e-4 * np.abs(values).max():
            self.request.warn(f"{quoted(name)} is Hermitian, so it is taken as a covariance.")
            return values, name, "", True
        self.request.note(f"The data is {quoted(name)}, its only complex array.")
        return values, name, "", False

    def _frequencies_hz(self, shape: tuple[int, ...]) -> tuple[Floats | None, str]:
        named = self._best("frequency") or self._best("f")
        if named is None:
            return None, ""
        name, place = named.name, self.variables.place(named.name)
        own = _OWN_NAMES.fullmatch(name.rpartition(".")[2])
        try:
            array = self.variables.array(name)
            if array.dtype.kind == "U" and array.size == 1:
                all_hz = np.array([parse_frequency_hz(array.item(), place)])
            else:
                all_hz = self._in_hertz(named, self.variables.real(name).ravel())
        except InputError:
            if own or self.request.frequency_hz is None:
                raise
            return None, ""  # so it is named among what was not used
        if np.ptp(all_hz) and len(all_hz) not in shape and self.request.frequency_hz and not own:
            return None, ""
        self.used.add(name)
        self.request.note(f"The frequency is {quoted(name)}.")
        return all_hz if np.ptp(all_hz) else all_hz[:1], name

    def _in_hertz(self, named: Meaning, values: Floats) -> Floats:
        place, asked_hz = self.variables.place(named.name), self.request.frequency_hz
        if named.unit or values.max() >= LOWEST_BARE_HZ:
            all_hz = values * 10.0 ** PREFIX_EXPONENTS[named.unit.removesuffix("hz")]
            parse_frequency_hz(all_hz.max(), place)
            parse_frequency_hz(all_hz.min() or 1, place)  # a sweep may start at 0
            return all_hz
        for unit, hz in (("GHz", 1e9), ("MHz", 1e6)):
            if asked_hz and np.abs(values * hz / asked_hz - 1).min() <= NEAR_FREQUENCY:
                self.request.warn(
                    f"{quoted(named.name)} has no unit, and is taken to be in {unit}."
                )
                return values * hz
        raise InputError(place, "It does not give its unit.", "Call it freq_ghz or freq_mhz.")

    def _count(self) -> int | None:
        if (named := self._best("count")) is None:
            return None
        counts = np.unique(self._real(named.name))
        if len(counts) > 1 or not 1 <= counts[0] < 1e18:
            remedy = "Give the number of snapshots averaged."
            raise InputError(self.variables.place(named.name), f"It is {counts[-1]:g}.", remedy)
        return round(counts[0])

    def _account_for_the_rest(self, lengths: set[int]) -> None:
        """A variable as long as an axis of the data could be an order, an axis or a correction."""
        quantities = {each.name: each.quantity for each in self.meanings}
        harmless, doubtful = list[str](), list[str]()
        for name, each in self.variables.stored.items():
            leaf, quantity = name.rpartition(".")[2], quantities.get(name)
            replaced = self.request.layout and quantity in ("positions", "x", "y", "z")
            if name not in self.used:
                matters = lengths & set(each.shape) and each.shape and not is_harmless(leaf)
                matters = matters or sounds_like_a_correction(leaf)
                matters = matters or quantity in ("frequency", "f", "z", "height", "snapshots")
                (doubtful if matters and not replaced else harmless).append(name)
        if harmless:
            self.request.note(f"Not used: {listed(harmless)}.")
        if doubtful:
            self.request.warn(
                f"Not used, though it could bear on the result: {listed(doubtful)}. If it is an "
                "axis, an order or a correction, rename it or apply it."
            )
