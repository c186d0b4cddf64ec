"""An XY stage of your own, in six short methods.

    fluidhil --plugin examples/own_stage.py conform examples/own_stage.toml
    fluidhil --plugin examples/own_stage.py run examples/own_stage.toml

fluidhil adds the limits, the routes, the waiting, the halting and the record. To drive a real
stage, put its serial port or its maker's library in the place of `StandIn`.
"""

import time

import numpy as np
from pydantic import Field

import hil


class StandIn:
    """A make-believe controller that counts in steps, and moves at a steady pace."""

    def __init__(self) -> None:
        self.start, self.target, self.began_s, self.lasts_s = np.zeros(2), np.zeros(2), 0.0, 0.0

    def go(self, target_steps: np.ndarray, steps_per_s: float) -> None:
        self.start, self.target, self.began_s = self.steps(), target_steps, time.monotonic()
        self.lasts_s = float(np.linalg.norm(self.target - self.start)) / steps_per_s

    def busy(self) -> bool:
        return time.monotonic() < self.began_s + self.lasts_s

    def steps(self) -> np.ndarray:
        done = min((time.monotonic() - self.began_s) / self.lasts_s, 1) if self.lasts_s else 1
        return np.rint(self.start + done * (self.target - self.start))

    def brake(self) -> None:
        self.target, self.lasts_s = self.steps(), 0.0


class OwnKeys(hil.RigConfig):
    """What this driver adds to its table in the bench file. It is checked for you."""

    steps_per_mm: float = Field(80.0, gt=0, description="Of both axes.")


class OwnStage:
    """Positions are the stage's own, in millimetres. No method waits for the motors."""

    def __init__(self, keys: OwnKeys) -> None:
        self.steps_per_mm = keys.steps_per_mm
        self.steps_per_s = keys.speed_mm_s * keys.steps_per_mm
        self.controller = StandIn()

    def home(self) -> None:
        self.move_to(0, 0)

    def move_to(self, *target_mm: float) -> None:
        self.controller.go(np.rint(np.array(target_mm) * self.steps_per_mm), self.steps_per_s)

    def is_moving(self) -> bool:
        return self.controller.busy()

    def position_mm(self) -> list[float]:
        return list(self.controller.steps() / self.steps_per_mm)

    def stop(self) -> None:
        self.controller.brake()

    def close(self) -> None:
        """A real stage would release its port here."""


hil.register_stage("own-stage", OwnStage, config=OwnKeys)
