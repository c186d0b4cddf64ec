"""Watching what the serial drivers send."""

from drivers.serial_link import SerialLink


def record_writes(monkeypatch):
    """A list that collects each write to any serial link."""
    writes, write = [], SerialLink.write
    monkeypatch.setattr(
        SerialLink, "write", lambda link, data: (writes.append(data), write(link, data))
    )
    return writes
