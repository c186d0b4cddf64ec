"""Failures in words that a user can act on."""

import traceback


def explained(error: BaseException) -> str:
    """The source, the cause and the remedy. A fault of our own also goes to standard error."""
    if hasattr(error, "remedy"):
        return str(error)
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}. Check the path, its permissions and free space."
    traceback.print_exception(error)
    return (
        f"fluidhil itself failed with {type(error).__name__}: {error}. "
        "Please report it, with the details from the terminal."
    )
