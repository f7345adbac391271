"""Fields that the network's radio model cannot use. They are accepted, and never ignored in silence."""

from collections.abc import Sequence

from pydantic import BaseModel

from sarams.allocation.notices import notice_about
from sarams.radio.base import RadioModel
from sarams.schema.allocation import Notice
from sarams.schema.network import Network
from sarams.schema.report import Detection, Options, Report, Target


class UnusedFields:
    def __init__(self, model: RadioModel, network: Network) -> None:
        self._model = model
        self._of_options, self._of_targets, self._of_detections = (
            self._defaults(kind) for kind in (Options, Target, Detection)
        )
        parts: list[BaseModel] = [network, network.radio, *network.rus]
        self._network_fields = [
            name for part in parts for name in _changed([part], self._defaults(type(part)))
        ]
        if (
            any(ru.downtilt_deg and ru.azimuth_deg is None for ru in network.rus)
            and "downtilt_deg" not in model.unused_fields
        ):
            self._network_fields.append("downtilt_deg without azimuth_deg")
        self._is_flat = "height_m" in model.unused_fields
        self._raised_ru_ids = [
            ru.id for ru in network.rus if self._is_flat and ru.position and ru.position.height_m
        ]

    def notices(self, report: Report) -> list[Notice]:
        targets = report.targets
        fields = (
            self._network_fields
            + _changed([report.options], self._of_options)
            + _changed(targets, self._of_targets)
        )
        if self._of_detections:
            fields += _changed([own for target in targets for own in target.detections], self._of_detections)
        if not self._is_flat and any(
            target.height_known and target.vertical_accuracy_m for target in targets
        ):
            fields.append("vertical_accuracy_m with height_known")
        notices = []
        name = self._model.radio.model
        if fields:
            message = f"The model {name!r} has no use for {', '.join(dict.fromkeys(fields))}."
            if "fading_db" in fields and any(target.kind for target in targets):
                message = f"A kind sets fading_db and height_known. {message}"
            notices.append(Notice(code="fields_ignored", message=message))
        raised_ids = self._raised_ru_ids + [
            own.id for own in targets if self._is_flat and own.position and own.position.height_m
        ]
        if raised_ids:
            notices += notice_about(
                "heights_ignored",
                raised_ids,
                f"The model {name!r} is flat, and 'nr3d' would use the height of ",
            )
        return notices

    def _defaults(self, kind: type[BaseModel]) -> dict[str, object]:
        return {
            name: field.default
            for name, field in kind.model_fields.items()
            if name in self._model.unused_fields
        }


def _changed(parts: Sequence[BaseModel], defaults: dict[str, object]) -> list[str]:
    """The names of those fields that some part sets to another value."""
    found = []
    # A kind sets fields without marking them as given.
    names = {"kind", *defaults}
    for part in parts:
        if not names.isdisjoint(part.__pydantic_fields_set__):
            found += [name for name, default in defaults.items() if part.__dict__[name] != default]
    return found
