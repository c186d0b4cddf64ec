"""What a device raises. Every error names the device, the cause and the remedy."""


class DeviceError(RuntimeError):
    """A device failed, or refused what it was asked."""

    def __init__(self, device: str, cause: str, remedy: str) -> None:
        super().__init__(device, cause, remedy)
        self.device, self.cause, self.remedy = device, cause, remedy

    def __str__(self) -> str:
        return f"{self.device}: {self.cause} {self.remedy}"


class HaltedError(DeviceError):
    """A move or a homing was cut short by `Rig.halt`."""

    def __init__(self, device: str, cause: str = "Stopped on request.", remedy: str = "") -> None:
        super().__init__(device, cause, remedy or "Start again when it is safe.")
