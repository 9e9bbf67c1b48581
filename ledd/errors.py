"""What can go wrong, in words meant for the user."""


class LeddError(Exception):
    """The base of ledd's errors."""


class NoDaemonError(LeddError):
    """No daemon answered in time."""


class RefusedError(LeddError):
    """The daemon refused a message and changed nothing. `code` is stable; `message` is for people."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


class ConfigError(LeddError):
    """A config that cannot work. The text lists every fault."""


class SetupError(LeddError):
    """A device, permission, address or package that the daemon needs and cannot have."""


class BusError(LeddError):
    """A transfer that failed or never ended."""
