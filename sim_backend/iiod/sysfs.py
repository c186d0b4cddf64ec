"""Devices, channels and attributes, and the XML that describes them to a client."""

import errno
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring


class RefusedError(Exception):
    """The radio answers with this error number."""

    def __init__(self, code: int = errno.EINVAL) -> None:
        super().__init__(code)
        self.code = code


def require(condition: bool, code: int = errno.EINVAL) -> None:
    if not condition:
        raise RefusedError(code)


def _read_only(text: str) -> None:
    raise RefusedError(errno.EACCES)


@dataclass(frozen=True)
class Attribute:
    read: Callable[[], object]
    write: Callable[[str], None] = _read_only  # a ValueError counts as EINVAL


def stored(owner: object, name: str, parse: Callable[[str], Any], form: str = "{}") -> Attribute:
    """An attribute that is kept in a field of `owner`."""
    return Attribute(
        lambda: form.format(getattr(owner, name)), lambda text: setattr(owner, name, parse(text))
    )


def one_of(*choices: str) -> Callable[[str], str]:
    return lambda text: choices[choices.index(text)]


def flag(text: str) -> bool:
    return one_of("0", "1")(text) == "1"


@dataclass(frozen=True)
class Channel:
    id: str
    output: bool
    attributes: Mapping[str, Attribute]
    name: str = ""
    scan: tuple[int, str] | None = None  # index and sample format


@dataclass(frozen=True)
class Device:
    name: str
    channels: list[Channel]
    attributes: Mapping[str, Attribute] = field(default_factory=dict)
    debug_attributes: Mapping[str, Attribute] = field(default_factory=dict)

    def find(self, path: list[str]) -> Attribute:
        """The attribute that the words after the device in a READ or WRITE name."""
        match path:
            case [name]:
                table = self.attributes
            case ["DEBUG", name]:
                table = self.debug_attributes
            case ["BUFFER", name]:
                table = {}
            case ["INPUT" | "OUTPUT" as direction, channel, name]:
                table = self._channel(channel, direction == "OUTPUT").attributes
            case _:
                raise RefusedError
        require(name in table, errno.ENOENT)
        return table[name]

    def _channel(self, wanted: str, output: bool) -> Channel:
        for channel in self.channels:
            if channel.output == output and wanted in (channel.id, channel.name):
                return channel
        raise RefusedError(errno.ENXIO)


# libiio validates the document, and complains on standard error about whatever is undeclared.
_ELEMENTS = {
    "context": ("(context-attribute | device)*", "name description"),
    "context-attribute": ("EMPTY", "name value"),
    "device": ("(channel | attribute | debug-attribute)*", "id name"),
    "channel": ("(scan-element | attribute)*", "id type name"),
    "scan-element": ("EMPTY", "index format"),
    "attribute": ("EMPTY", "name"),
    "debug-attribute": ("EMPTY", "name"),
}


def context_xml(identity: Mapping[str, str], devices: Mapping[str, Device]) -> bytes:
    root = Element("context", name="network", description="fluidhil emulator")
    for name, value in identity.items():
        SubElement(root, "context-attribute", name=name, value=value)
    for device_id, device in devices.items():
        node = SubElement(root, "device", id=device_id, name=device.name)
        node.extend([_channel_node(channel) for channel in device.channels])
        _add_names(node, "attribute", device.attributes)
        _add_names(node, "debug-attribute", device.debug_attributes)
    declarations = "".join(
        f"<!ELEMENT {tag} {content}>"
        + "".join(f"<!ATTLIST {tag} {key} CDATA #IMPLIED>" for key in keys.split())
        for tag, (content, keys) in _ELEMENTS.items()
    )
    prologue = f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{declarations}]>'
    return prologue.encode() + tostring(root)


def _channel_node(channel: Channel) -> Element:
    node = Element("channel", id=channel.id, type="output" if channel.output else "input")
    if channel.name:
        node.set("name", channel.name)
    if channel.scan:
        SubElement(node, "scan-element", index=str(channel.scan[0]), format=channel.scan[1])
    _add_names(node, "attribute", channel.attributes)
    return node


def _add_names(parent: Element, tag: str, names: Iterable[str]) -> None:
    for name in names:
        SubElement(parent, tag, name=name)
