"""Faults in what a user sent."""

from typing import NamedTuple


class Fault(NamedTuple):
    """One thing to change. `field` is a path such as `targets[0].id`, empty for the whole document."""

    field: str
    message: str

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class InvalidInputError(ValueError):
    """The input cannot be used. `faults` names each field and its fix."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class UnreadableInputError(InvalidInputError):
    """The bytes are not a JSON or YAML document at all."""
