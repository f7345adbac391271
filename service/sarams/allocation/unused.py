"""Fields that the network's radio model cannot use. They are accepted, and never ignored in silence."""

from collections.abc import Sequence
from operator import attrgetter

from pydantic import BaseModel

from sarams.allocation.notices import notice_about
from sarams.radio.base import RadioModel
from sarams.schema.allocation import Notice
from sarams.schema.network import Network
from sarams.schema.report import Report

_given_fields = attrgetter("__pydantic_fields_set__")


class UnusedFields:
    def __init__(self, model: RadioModel, network: Network) -> None:
        self._name = model.radio.model
        self._unused = model.unused_fields
        self._is_flat = "height_m" in self._unused
        self._network_fields = self._changed([network, network.radio, *network.rus])
        is_any_tilt_lost = any(ru.downtilt_deg and ru.azimuth_deg is None for ru in network.rus)
        if is_any_tilt_lost and "downtilt_deg" not in self._unused:
            self._network_fields.append("downtilt_deg without azimuth_deg")
        self._raised_ru_ids = [ru.id for ru in network.rus if ru.position and ru.position.height_m]

    def notices(self, report: Report) -> list[Notice]:
        targets = report.targets
        parts: list[BaseModel] = [report.options, *targets]
        raised_ids = self._raised_ru_ids.copy()
        for target in targets:
            parts += target.detections
            if target.position and target.position.height_m:
                raised_ids.append(target.id)
        fields = self._network_fields + self._changed(parts)
        if not self._is_flat and any(own.height_known and own.vertical_accuracy_m for own in targets):
            fields.append("vertical_accuracy_m with height_known")
        notices = []
        if fields:
            message = f"The model {self._name!r} has no use for {', '.join(dict.fromkeys(fields))}."
            if "fading_db" in fields and any(target.kind for target in targets):
                message = f"A kind sets fading_db and height_known. {message}"
            notices.append(Notice(code="fields_ignored", message=message))
        if self._is_flat and raised_ids:
            finding = f"The model {self._name!r} is flat, and 'nr3d' would use the height of "
            notices += notice_about("heights_ignored", raised_ids, finding)
        return notices

    def _changed(self, parts: Sequence[BaseModel]) -> list[str]:
        """The unused fields that some part sets to another value than the default."""
        given = set().union(*map(_given_fields, parts))
        # A kind sets fields without marking them as given.
        suspects = sorted(self._unused if "kind" in given else given & self._unused)
        return [
            name
            for name in suspects
            if any(
                name in part.__dict__ and part.__dict__[name] != type(part).model_fields[name].default
                for part in parts
            )
        ]
