"""The failures that a user can act on. Each names its source, the cause and the remedy."""

import re

# Control codes but the tab and the line feed, and the marks that reverse the order of text.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Safe for a terminal: what it would obey is spelt out, as in `\\x1b`."""
    return _UNPRINTABLE.sub(lambda code: code[0].encode("unicode_escape").decode(), text)


class FluidhilError(Exception):
    def __init__(self, source: object, cause: str, remedy: str) -> None:
        super().__init__(str(source), cause, remedy)
        self.source, self.cause, self.remedy = str(source), cause, remedy

    def __str__(self) -> str:
        return printable(f"{self.source}: {self.cause} {self.remedy}")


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
