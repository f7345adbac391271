"""Fields that the network's radio model cannot use. They are accepted, and never ignored in silence."""

import functools
from collections.abc import Sequence
from operator import itemgetter

from pydantic import BaseModel

from sarams.allocation.notices import notice_about
from sarams.radio.base import RadioModel
from sarams.schema.allocation import Notice
from sarams.schema.network import Network, Radio, Ru
from sarams.schema.report import Detection, Options, Report, Target


class _Inspector:
    """Finds the unused fields that some models of one kind set to another value than the default."""

    def __init__(self, kind: type[BaseModel], unused: frozenset[str]) -> None:
        fields = kind.model_fields
        self._defaults = {name: fields[name].default for name in sorted(unused & fields.keys())}
        # One call reads all of a model's values, since a report holds thousands of models.
        self._values_of = itemgetter(*self._defaults) if self._defaults else lambda _fields: ()
        self._default_values = self._values_of(self._defaults)

    def changed_in(self, parts: Sequence[BaseModel]) -> list[str]:
        if list(map(self._values_of, map(vars, parts))).count(self._default_values) == len(parts):
            return []
        defaults = self._defaults.items()
        return [name for name, default in defaults if any(vars(part)[name] != default for part in parts)]


_inspector = functools.cache(_Inspector)


class UnusedFields:
    def __init__(self, model: RadioModel, network: Network) -> None:
        unused = model.unused_fields
        self._name = model.radio.model
        self._is_flat = "height_m" in unused
        self._of_options = _inspector(Options, unused)
        self._of_targets = _inspector(Target, unused)
        self._of_detections = _inspector(Detection, unused)
        self._network_fields = [
            *_inspector(Network, unused).changed_in([network]),
            *_inspector(Radio, unused).changed_in([network.radio]),
            *_inspector(Ru, unused).changed_in(network.rus),
        ]
        is_any_tilt_lost = any(ru.downtilt_deg and ru.azimuth_deg is None for ru in network.rus)
        if is_any_tilt_lost and "downtilt_deg" not in unused:
            self._network_fields.append("downtilt_deg without azimuth_deg")
        self._raised_ru_ids = [ru.id for ru in network.rus if ru.position and ru.position.height_m]

    def notices(self, report: Report) -> list[Notice]:
        targets = report.targets
        detections: list[Detection] = []
        raised_ids = self._raised_ru_ids.copy()
        for target in targets:
            detections += target.detections
            if target.position and target.position.height_m:
                raised_ids.append(target.id)
        fields = [
            *self._network_fields,
            *self._of_options.changed_in([report.options]),
            *self._of_targets.changed_in(targets),
            *self._of_detections.changed_in(detections),
        ]
        if not self._is_flat and any(own.height_known and own.vertical_accuracy_m for own in targets):
            fields.append("vertical_accuracy_m with height_known")
        notices = []
        if fields:
            message = f"The model {self._name!r} has no use for {', '.join(fields)}."
            if "fading_db" in fields and any(target.kind for target in targets):
                message = f"A kind sets fading_db and height_known. {message}"
            notices.append(Notice(code="fields_ignored", message=message))
        if self._is_flat and raised_ids:
            finding = f"The model {self._name!r} is flat, and 'nr3d' would use the height of "
            notices += notice_about("heights_ignored", raised_ids, finding)
        return notices
