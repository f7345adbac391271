"""The `radio` and the `frame` that the flags give an imported network."""

from typing import Any

from sarams.errors import InvalidInputError
from sarams.files.sites.rules import ImportRules
from sarams.files.tables.table import table_error
from sarams.schema.explain import validate
from sarams.schema.network import Network

_FLAGS = {
    "frame": "--tdd",
    "frame.tdd": "--tdd",
    "radio.carrier_ghz": "--carrier-ghz",
    "radio.max_symbols": "--max-symbols",
}
_REWORDED = {
    "radio.min_symbols": "The frame holds too few symbols to sense with; raise --max-symbols, or give --tdd "
    "more downlink slots",
    "radio.subcarrier_spacing_khz": "--carrier-ghz: this band has other subcarrier spacings and channels; "
    "import without the flag, and then set carrier_ghz, subcarrier_spacing_khz and bandwidths_mhz in `radio`",
}
"""For the fields that no flag sets."""


def carrier_fields(rules: ImportRules) -> dict[str, Any]:
    radio = {"model": rules.model, "carrier_ghz": rules.carrier_ghz, "max_symbols": rules.max_symbols}
    fields = {
        "radio": {name: value for name, value in radio.items() if value is not None},
        "frame": None if rules.tdd is None else {"tdd": rules.tdd},
    }
    return {name: value for name, value in fields.items() if value}


def check_carrier(rules: ImportRules) -> None:
    """In the flags' terms, and before the file is read."""
    if rules.tdd is not None and rules.model in (None, "paper"):
        raise table_error("--tdd needs an NR waveform, which 'paper' is not; add --model nr3d or --model nr")
    try:
        validate(Network, carrier_fields(rules))
    except InvalidInputError as error:
        name, message = error.faults[0]
        raise table_error(_REWORDED.get(name) or f"{_FLAGS.get(name, name)}: {message}") from None
