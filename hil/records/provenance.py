"""Which of a user's own drivers and methods a run used, and whether they are here now."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal

from pydantic import BaseModel, ConfigDict

from drivers.registry import radio_drivers, rig_drivers
from hil.bench.model import Bench
from hil.errors import InputError
from hil.plugins import origin_of
from solver.methods import registered_methods

Kind = Literal["radio", "rig", "method"]


class Plugin(BaseModel):
    """A note for people. Nothing is ever loaded from it."""

    model_config = ConfigDict(frozen=True, extra="ignore")

    kind: Kind
    name: str
    source: str
    sha256: str | None = None

    def __str__(self) -> str:
        return f"the {self.kind} {self.name!r} from {self.source}"


def plugins_used(bench: Bench, methods: Iterable[str] = ()) -> list[Plugin]:
    used: list[tuple[Kind, str]] = [("radio", radio.driver) for radio in bench.radios.values()]
    used += [("rig", rig.driver) for rig in bench.rigs.values()]
    used += [("method", method) for method in (bench.loop.method, *methods)]
    return [plugin for kind, name in dict.fromkeys(used) if (plugin := _loaded(kind, name))]


def require_plugins(
    folder: object,
    recorded: Sequence[Plugin],
    needed: Sequence[Kind],
    announce: Callable[[str], None],
) -> None:
    """Refuse if one of a needed kind is missing. Tell of any other that is missing or changed."""
    found = [(plugin, _loaded(plugin.kind, plugin.name)) for plugin in recorded]
    if missing := [str(then) for then, now in found if not now and then.kind in needed]:
        raise InputError(
            folder,
            f"The run used {' and '.join(missing)}, which this command has not loaded.",
            "If you trust that code, add --plugin FILE.py or install its package.",
        )
    for then, now in found:
        if not now:
            announce(f"The run used {then}. It is missing here, but this job does not need it.")
        elif now.sha256 != then.sha256:
            announce(f"The run used {then}, and that code has changed since.")


def _loaded(kind: Kind, name: str) -> Plugin | None:
    code: object = registered_methods().get(name)
    if kind != "method":
        driver = radio_drivers().get(name) if kind == "radio" else rig_drivers().get(name)
        code = driver.code if driver and not driver.built_in else None
    if code is None:
        return None
    source, sha256 = origin_of(code)
    return Plugin(kind=kind, name=name, source=source, sha256=sha256)
