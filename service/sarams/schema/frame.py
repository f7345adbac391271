"""A TDD carrier's frame, in which the RUs sense with NR's downlink positioning reference signal (PRS)."""

from typing import Annotated, Literal

from pydantic import Field, Strict, field_validator

from sarams.schema.base import InputModel, Number, refusal, whole_number
from sarams.schema.limits import MAX_SYMBOLS

SYMBOLS_A_SLOT = 14
SEQUENCE_IDS = 4096
MAX_RESOURCES = 64
"""In one PRS resource set."""
_MOST_SLOTS = MAX_SYMBOLS // SYMBOLS_A_SLOT

Comb = Literal[2, 4, 6, 12]


class Frame(InputModel):
    """Where in a TDD carrier the RUs may send. Under `nr` and `nr3d`."""

    tdd: Annotated[str, Strict()] = Field(
        default="DDDSU", json_schema_extra={"pattern": f"^[DSU]{{1,{_MOST_SLOTS}}}$"}
    )
    """One letter a slot: downlink, special or uplink. Write `U` for any slot that sensing may not use."""
    special_symbols: Annotated[int, *whole_number(0, SYMBOLS_A_SLOT)] = 10
    """Downlink symbols at the start of a special slot."""
    control_symbols: Annotated[int, *whole_number(0, SYMBOLS_A_SLOT - 2)] = 2
    """Left to the PDCCH at the start of each slot."""
    comb: Comb = 6
    """An RU sends on every `comb`-th subcarrier, in blocks of `comb` symbols."""
    reuse_distance_m: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    """RUs at least this far apart may share resources. Without it, or without a position, none may."""

    @field_validator("tdd")
    @classmethod
    def _check_letters(cls, tdd: str) -> str:
        if set(tdd) - set("DSU") or not 1 <= len(tdd) <= _MOST_SLOTS:
            raise refusal(f"needs a capital D, S or U for each of 1 to {_MOST_SLOTS} slots, as in 'DDDSU'")
        return tdd
