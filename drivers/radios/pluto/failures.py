"""What libiio's errors mean, and what to do about each."""

import errno

from drivers.errors import DeviceError

REFUSED = (errno.EINVAL, errno.ENOMEM, errno.EOPNOTSUPP)
CHECK_LINK = "Check its address, cable and power; a weak USB port needs a second supply."
NEW_USB_ADDRESS = "A usb: address changes whenever the radio restarts or is plugged in."


def explain(name: str, uri: str, failure: Exception) -> DeviceError:
    if isinstance(failure, DeviceError):
        return failure
    if isinstance(failure, KeyError):
        cause = f"Its firmware has no setting {failure}."
        return DeviceError(name, cause, "Install Analog Devices' current firmware on it.")
    if not isinstance(failure, OSError):
        cause = f"It answers, but a reply was not understood ({failure})."
        return DeviceError(name, cause, "Power-cycle it. If that recurs, update its firmware.")
    return DeviceError(name, *_cause_and_remedy(uri, failure))


def _cause_and_remedy(uri: str, failure: OSError) -> tuple[str, str]:
    over_usb = uri.startswith("usb:")
    if failure.errno == errno.EBUSY:
        return (
            f"The radio at {uri} is in use by another program.",
            "Stop that program. If there is none, power-cycle the radio.",
        )
    if failure.errno in REFUSED:
        return (
            f"It refused a request ({failure.strerror}).",
            "Check its settings and the number of samples, and power-cycle it.",
        )
    if failure.errno == errno.ENOSYS:
        return (
            f"This libiio cannot reach {uri}: it was built without that kind of link, or Windows "
            "lacks the radio's USB drivers.",
            "Install Analog Devices' libiio 0.25 and, on Windows, their PlutoSDR USB drivers.",
        )
    if over_usb and failure.errno in (errno.EACCES, errno.EPERM):
        return (
            f"This user may not open the USB device {uri}.",
            "Install Analog Devices' udev rule 53-adi-plutosdr-usb.rules and plug the radio in "
            "again, or use its ip: address.",
        )
    cause = f"The radio at {uri} does not answer ({failure.strerror})."
    return cause, f"{CHECK_LINK} {NEW_USB_ADDRESS}" if over_usb else CHECK_LINK
