"""The faults that an emulated radio has been told to show."""

from threading import Lock


class ArmedFaults:
    """The faults that wait for their chance. Safe from any thread."""

    def __init__(self) -> None:
        self._armed: set[str] = set()
        self._lock = Lock()

    def __contains__(self, fault: str) -> bool:
        return fault in self._armed

    def arm(self, fault: str) -> None:
        with self._lock:
            self._armed.add(fault)

    def take(self, fault: str) -> bool:
        """Whether it was armed. It no longer is."""
        with self._lock:
            armed = fault in self._armed
            self._armed.discard(fault)
        return armed

    def clear(self) -> None:
        with self._lock:
            self._armed.clear()
