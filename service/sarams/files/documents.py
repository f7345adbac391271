"""Networks and reports in JSON or YAML files."""

from os import PathLike
from pathlib import Path

from sarams.schema.explain import Validated, validate
from sarams.schema.network import Network
from sarams.schema.reading import decode_text, parse_json, parse_yaml
from sarams.schema.report import Report


def parse_document(model: type[Validated], data: bytes, *, name: str) -> Validated:
    """The file's name says whether it is JSON or YAML. Failing that, its first character does."""
    text = decode_text(data)
    suffix = Path(name).suffix.lower()
    is_json = suffix == ".json" or (suffix not in (".yaml", ".yml") and text.lstrip().startswith("{"))
    return validate(model, parse_json(text) if is_json else parse_yaml(text))


def load_network(path: str | PathLike[str]) -> Network:
    """Raises `InvalidInputError` if the file holds no valid network, and `OSError` if it cannot be read."""
    return parse_document(Network, Path(path).read_bytes(), name=Path(path).name)


def load_report(path: str | PathLike[str]) -> Report:
    """Raises `InvalidInputError` if the file holds no valid report, and `OSError` if it cannot be read."""
    return parse_document(Report, Path(path).read_bytes(), name=Path(path).name)
