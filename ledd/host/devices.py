"""The device nodes that a bus needs, and what to do when one cannot be opened."""

import os

from ledd.errors import SetupError
from ledd.wire.transfers import Transfer

MEMORY = "/dev/mem"
MAILBOX = "/dev/vcio"


def devices_of(transfer: Transfer) -> dict[str, int]:
    """Each path, with the flags that its driver library opens it with."""
    port = transfer.lanes[0].port
    if port.kind == "spi":
        return {port.spi_path: os.O_RDWR}
    return {} if port.kind == "virtual" else {MEMORY: os.O_RDWR, MAILBOX: os.O_RDONLY}


def device_error(path: str, error: BaseException) -> SetupError:
    reason = getattr(error, "strerror", None) or error
    return SetupError(f"cannot open {path}: {reason}. {device_fix(path, isinstance(error, PermissionError))}")


def device_fix(path: str, denied: bool) -> str:
    if path.startswith("/dev/spidev"):
        if denied:
            return "Add ledd's user to the spi group: `sudo usermod -aG spi USER`."
        bus, device = map(int, path.removeprefix("/dev/spidev").split("."))
        return f"Add {spi_boot_setting(bus, device)} to /boot/firmware/config.txt and reboot."
    if denied:
        return (
            "PWM and PCM need root, or the service as `sudo scripts/install` sets it up for this config. "
            "spi0.0 needs neither."
        )
    return "PWM and PCM need Raspberry Pi OS's kernel; in a container, pass the device in. Or use spi0.0."


def spi_boot_setting(bus: int, device: int) -> str:
    return "dtparam=spi=on" if bus == 0 else f"dtoverlay=spi{bus}-{device + 1}cs"
