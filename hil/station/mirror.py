"""A real rig among simulated radios: the simulated antennas go wherever it says that it is."""

from collections.abc import Callable

from drivers.protocols import OnMotion, Pose, Rig


class MirroredRig:
    def __init__(self, rig: Rig, show: OnMotion) -> None:
        self.__wrapped__, self._show = rig, show
        self.name = rig.name
        self.describe: Callable[[], dict[str, str]] = rig.describe
        self.pose: Callable[[], Pose] = rig.pose
        self.halt: Callable[[], None] = rig.halt
        self.close: Callable[[], None] = rig.close

    def home(self) -> Pose:
        return self._shown(self.__wrapped__.home())

    def move(self, target: Pose, on_motion: OnMotion | None = None) -> Pose:
        def on_the_way(pose: Pose) -> None:
            self._show(pose)
            if on_motion:
                on_motion(pose)

        return self._shown(self.__wrapped__.move(target, on_the_way))

    def _shown(self, pose: Pose) -> Pose:
        self._show(pose)
        return pose
