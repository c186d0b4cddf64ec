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


class SilenceError(DeviceError):
    """A radio could not be confirmed silent. It takes the place of any other error or stop."""

    REMEDY = "It may still be transmitting: disconnect its power."

    @classmethod
    def because(cls, device: str, why: str) -> "SilenceError":
        return cls(device, f"It could not be silenced. {why}", cls.REMEDY)

    def after(self, earlier: BaseException | None) -> "SilenceError":
        """An error that also tells of the failure that came before, unless that was a stop."""
        if isinstance(earlier, SilenceError) and (
            earlier.device == self.device or f"{self.device}: {self.cause}" in earlier.remedy
        ):
            # A copy, since raising one exception twice can make `ExitStack` loop for ever.
            return SilenceError(earlier.device, earlier.cause, earlier.remedy)
        cause = getattr(earlier, "cause", str(earlier))
        if not isinstance(earlier, Exception) or cause == "Stopped on request.":
            return self
        if getattr(earlier, "device", None) == self.device and cause in self.cause:
            remedy = getattr(earlier, "remedy", "")
            return SilenceError(self.device, self.cause, f"{self.remedy} {remedy}")
        return SilenceError(self.device, self.cause, f"{self.remedy} Before that: {earlier}")
