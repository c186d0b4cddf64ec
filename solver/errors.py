"""Why a problem cannot be solved."""


class InvalidProblemError(ValueError):
    """The problem contradicts itself, as when antennas cannot fit their region."""

    def __init__(self, field: str, cause: str, remedy: str) -> None:
        super().__init__(field, cause, remedy)
        self.field, self.cause, self.remedy = field, cause, remedy

    def __str__(self) -> str:
        return f"{self.field}: {self.cause} {self.remedy}"


class InfeasibleError(RuntimeError):
    """No design was found that gives the ground users their rates."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"
