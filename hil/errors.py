"""The failures that a user can act on. Each names its source, the cause and the remedy."""


class FluidhilError(Exception):
    def __init__(self, source: object, cause: str, remedy: str) -> None:
        super().__init__(str(source), cause, remedy)
        self.source, self.cause, self.remedy = str(source), cause, remedy

    def __str__(self) -> str:
        return f"{self.source}: {self.cause} {self.remedy}"


class InputError(FluidhilError, ValueError):
    """A file or an argument is wrong. The command line exits with 2."""


class RunError(FluidhilError, RuntimeError):
    """The job could not be done, as with no pilot or a full disk. The command line exits with 1."""


class StoppedError(RunError):
    """Somebody asked for a stop."""

    def __init__(
        self, source: object = "run", cause: str = "Stopped on request.", remedy: str = ""
    ) -> None:
        super().__init__(source, cause, remedy or "Start again when it is safe.")
