"""fluidhil's public API. These names are kept from release to release; no other module's are.

Each loads when first used, so that `import hil` and `fluidhil --help` stay quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from drivers.config import RadioConfig, RigConfig
    from drivers.errors import DeviceError, HaltedError, SilenceError
    from drivers.findings import Finding
    from drivers.protocols import Pose, Radio, Rig, Stage, Tuning
    from drivers.registry import register_radio, register_rig, register_stage
    from drivers.rigs.load import Load
    from hil.api import (
        Run,
        export_run,
        load_results,
        load_run,
        plot,
        replay,
        resume,
        run,
        write_report,
    )
    from hil.bench.load import load_bench
    from hil.bench.model import Bench
    from hil.errors import InputError, RunError
    from hil.files.problem import load_problem
    from hil.loop.events import CycleFinished, Notice
    from hil.loop.values import CycleResult
    from hil.measurements.estimate import estimate_file
    from hil.studies.run import run_sweep
    from hil.workbench import Capture, Workbench, open_bench
    from solver.errors import InfeasibleError, InvalidProblemError
    from solver.methods import beamform, method_names, register_method, solve
    from solver.problem import AerialUser, Array, Design, GroundUser, Jammer, Paths, Problem, Tbs
    from solver.regions import Box, Fixed, Ports, Rail
    from solver.scenarios import SCENARIOS, Scenario, draw_problem

__version__ = "0.2.0"

__all__ = [
    "SCENARIOS",
    "AerialUser",
    "Array",
    "Bench",
    "Box",
    "Capture",
    "CycleFinished",
    "CycleResult",
    "Design",
    "DeviceError",
    "Finding",
    "Fixed",
    "GroundUser",
    "HaltedError",
    "InfeasibleError",
    "InputError",
    "InvalidProblemError",
    "Jammer",
    "Load",
    "Notice",
    "Paths",
    "Ports",
    "Pose",
    "Problem",
    "Radio",
    "RadioConfig",
    "Rail",
    "Rig",
    "RigConfig",
    "Run",
    "RunError",
    "Scenario",
    "SilenceError",
    "Stage",
    "Tbs",
    "Tuning",
    "Workbench",
    "beamform",
    "draw_problem",
    "estimate_file",
    "export_run",
    "load_bench",
    "load_problem",
    "load_results",
    "load_run",
    "method_names",
    "open_bench",
    "plot",
    "register_method",
    "register_radio",
    "register_rig",
    "register_stage",
    "replay",
    "resume",
    "run",
    "run_sweep",
    "solve",
    "write_report",
]

_HOMES = {
    "drivers.config": ("RadioConfig", "RigConfig"),
    "drivers.errors": ("DeviceError", "HaltedError", "SilenceError"),
    "drivers.findings": ("Finding",),
    "drivers.protocols": ("Pose", "Radio", "Rig", "Stage", "Tuning"),
    "drivers.registry": ("register_radio", "register_rig", "register_stage"),
    "drivers.rigs.load": ("Load",),
    "hil.api": (
        "Run",
        "export_run",
        "load_results",
        "load_run",
        "plot",
        "replay",
        "resume",
        "run",
        "write_report",
    ),
    "hil.bench.load": ("load_bench",),
    "hil.bench.model": ("Bench",),
    "hil.errors": ("InputError", "RunError"),
    "hil.measurements.estimate": ("estimate_file",),
    "hil.files.problem": ("load_problem",),
    "hil.loop.events": ("CycleFinished", "Notice"),
    "hil.loop.values": ("CycleResult",),
    "hil.studies.run": ("run_sweep",),
    "hil.workbench": ("Capture", "Workbench", "open_bench"),
    "solver.errors": ("InfeasibleError", "InvalidProblemError"),
    "solver.methods": ("beamform", "method_names", "register_method", "solve"),
    "solver.problem": (
        "AerialUser",
        "Array",
        "Design",
        "GroundUser",
        "Jammer",
        "Paths",
        "Problem",
        "Tbs",
    ),
    "solver.regions": ("Box", "Fixed", "Ports", "Rail"),
    "solver.scenarios": ("SCENARIOS", "Scenario", "draw_problem"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            from hil.plugins import load_installed

            load_installed()
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'hil' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
