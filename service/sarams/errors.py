"""Faults in what a user sent."""

from typing import Any, NamedTuple

Path = tuple[str | int, ...]


class Fault(NamedTuple):
    """One thing to change. `field` is a path such as `targets[0].id`, empty for the whole document."""

    field: str
    message: str

    @classmethod
    def at(cls, path: Path, message: str) -> "Fault":
        """Whatever a user's key holds, the field stays one short line, as in `overrides['ru 1']`."""
        parts = [
            f".{part}"
            if isinstance(part, str) and part.isidentifier() and len(part) <= 128
            else f"[{part!r:.140}]"
            for part in path
        ]
        return cls("".join(parts).removeprefix("."), message)

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class SaramsError(Exception):
    """The root of every exception that SARAMS raises on purpose."""


class InvalidInputError(SaramsError, ValueError):
    """The input cannot be used. `faults` names each field and its fix."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class UnreadableInputError(InvalidInputError):
    """The bytes are not a JSON or YAML document at all."""


class ServiceError(SaramsError):
    """The service refused a request. `problem` is its RFC 9457 document, with `detail` and maybe `errors`."""

    def __init__(self, status: int, problem: dict[str, Any], retry_after_s: int | None = None) -> None:
        super().__init__(status, problem, retry_after_s)
        self.status = status
        self.problem = problem
        self.retry_after_s = retry_after_s

    def __str__(self) -> str:
        return f"{self.status}: {self.problem.get('detail')}"
