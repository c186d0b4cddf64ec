"""How a check fails."""


def require(holds: object, complaint: str) -> None:
    if not holds:  # not `assert`, which `python -O` removes
        raise AssertionError(complaint)
