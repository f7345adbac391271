"""Fields that the network's radio model cannot use. They are accepted, and never ignored in silence."""

from collections.abc import Iterable, Sequence

from pydantic import BaseModel

from sarams.allocation.notices import notice_about
from sarams.radio.base import RadioModel
from sarams.schema.allocation import Notice
from sarams.schema.evaluation import EvaluationRequest
from sarams.schema.network import Network
from sarams.schema.report import Detection, Report


def _changed(parts: Sequence[BaseModel], names: Iterable[str]) -> list[str]:
    """Those of these fields that some of the parts, all of one kind, set to other than the default."""
    fields = type(parts[0]).model_fields if parts else {}
    defaults = {name: fields[name].default for name in sorted(names) if name in fields}
    return [
        name for name, default in defaults.items() if any(getattr(part, name) != default for part in parts)
    ]


class UnusedFields:
    def __init__(self, model: RadioModel, network: Network) -> None:
        unused = model.unused_fields
        self._name = model.radio.model
        self._is_flat = not model.is_spatial
        self._unused = unused
        self._unused_or_kind = unused | {"kind"}
        """A kind sets fields that were not given."""
        self._network_fields = [
            name for parts in ([network], [network.radio], network.rus) for name in _changed(parts, unused)
        ]
        is_any_tilt_lost = any(ru.downtilt_deg and ru.azimuth_deg is None for ru in network.rus)
        if is_any_tilt_lost and model.is_spatial:
            self._network_fields.append("downtilt_deg without azimuth_deg")
        self._ignores_heights = self._is_flat and network.terrain is None
        self._has_frame = network.frame is not None
        self._caps_epre = bool(_changed(network.rus, ["max_epre_dbm"]))
        self._raised_ru_ids = [ru.id for ru in network.rus if ru.position and ru.position.height_m]

    def notices(self, report: Report) -> list[Notice]:
        targets = report.targets
        detections: list[Detection] = []
        raised_ids = self._raised_ru_ids.copy()
        for target in targets:
            detections += target.detections
            if target.position and target.position.height_m:
                raised_ids.append(target.id)
        fields = self._network_fields.copy()
        for parts in ([report.options], targets, detections):
            # A report holds thousands of models, and seldom names such a field at all.
            if self._unused_or_kind & set().union(*[part.model_fields_set for part in parts]):
                fields += _changed(parts, self._unused)
        if not self._is_flat and any(
            target.height_known and target.vertical_accuracy_m for target in targets
        ):
            fields.append("vertical_accuracy_m with height_known")
        if not self._has_frame:
            if self._caps_epre or any(given.max_epre_dbm is not None for given in report.overrides.values()):
                fields.append("max_epre_dbm without a frame")
            if isinstance(report, EvaluationRequest) and any(given.prs for given in report.allocation):
                fields.append("prs without a frame")
        notices = []
        if fields:
            message = f"The model {self._name!r} has no use for {', '.join(fields)}."
            if "fading_db" in fields and any(target.kind for target in targets):
                message = f"A kind sets fading_db and height_known. {message}"
            notices.append(Notice(code="fields_ignored", message=message))
        if self._ignores_heights and raised_ids:
            finding = f"The model {self._name!r} is flat, and 'nr3d' would use the height of "
            notices += notice_about("heights_ignored", raised_ids, finding)
        return notices
