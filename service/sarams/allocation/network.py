"""What can be worked out about a network before any report comes."""

import functools

from sarams.allocation.carrier import rivals_in
from sarams.allocation.planar import PlanarGeometry
from sarams.allocation.rus import PreparedRu, overridden, prepare_ru
from sarams.allocation.spatial import SpatialGeometry
from sarams.allocation.state import NetworkState
from sarams.allocation.unused import UnusedFields
from sarams.allocation.watch.watch import Watch, watch_of
from sarams.errors import Fault, InvalidInputError
from sarams.radio.menu import Capability, Menu
from sarams.radio.models import model_of, radio_of
from sarams.radio.world import World
from sarams.schema.network import Network, floor_excess, pruning_excess
from sarams.schema.report import Report


class PreparedNetwork:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.model = model_of(radio_of(network))
        self.world = World(network)
        self.geometry = (SpatialGeometry if self.model.is_spatial else PlanarGeometry)(network, self.world)
        self.unused_fields = UnusedFields(self.model, network)
        dus = {du.id: du for du in network.dus}
        menus: dict[Capability, Menu] = {}
        self._rus = [prepare_ru(self.model.radio, ru, dus.get(ru.du), menus=menus) for ru in network.rus]
        self._are_rivals = rivals_in(network) if network.frame else None
        self._unchanged_states: dict[bool, NetworkState] = {}
        """By `allow_idle`."""

    @functools.cached_property
    def watch(self) -> Watch | None:
        return watch_of(self.network, self.world) if self.network.watch and self.model.is_spatial else None

    @property
    def as_registered(self) -> NetworkState:
        return self._unchanged(allow_idle=False, patience_s=None)

    def _unchanged(self, *, allow_idle: bool, patience_s: float | None) -> NetworkState:
        state = self._unchanged_states.get(allow_idle)
        if state is None:
            state = self._state(self._rus, self.network.total_power_dbm, allow_idle=allow_idle)
        if state.cover is None or state.cover.is_provisional:
            state = self._unchanged_states[allow_idle] = self._watched(state.unwatched or state, patience_s)
        return state

    def _state(self, rus: list[PreparedRu], budget_dbm: float | None, *, allow_idle: bool) -> NetworkState:
        return NetworkState(
            self.network, rus, budget_dbm=budget_dbm, allow_idle=allow_idle, are_rivals=self._are_rivals
        )

    def _watched(self, state: NetworkState, patience_s: float | None) -> NetworkState:
        return state.keeping(self.watch.cover_in(state, patience_s=patience_s)) if self.watch else state

    def state_for(self, report: Report, *, patience_s: float | None = None) -> NetworkState:
        """The network under the report's overrides and options. `Watch.cover_in` explains the patience."""
        allow_idle = report.options.allow_idle
        if not report.overrides and report.total_power_dbm is None:
            return self._unchanged(allow_idle=allow_idle, patience_s=patience_s)
        radio = self.model.radio
        ru_index = self.geometry.ru_index
        overrides = {
            ru_index[ru_id]: override for ru_id, override in report.overrides.items() if ru_id in ru_index
        }
        changed = {k: overridden(self._rus[k].settings, override) for k, override in overrides.items()}
        if excess := pruning_excess(radio, self.network.frame, changed.values()):
            raise InvalidInputError(Fault("overrides", excess))
        rus = list(self._rus)
        menus: dict[Capability, Menu] = {}
        for k, ru in changed.items():
            rus[k] = prepare_ru(radio, ru, rus[k].du, is_available=overrides[k].available, menus=menus)
            if rus[k].min_power_w > rus[k].max_power_w:
                field = "max_power_dbm" if overrides[k].min_power_dbm is None else "min_power_dbm"
                raise InvalidInputError(Fault.at(("overrides", ru.id, field), ru.floor_above_ceiling()))
        budget_dbm = (
            self.network.total_power_dbm if report.total_power_dbm is None else report.total_power_dbm
        )
        if excess := floor_excess([ru.settings for ru in rus if ru.min_power_w], budget_dbm):
            raise InvalidInputError(Fault("total_power_dbm", excess))
        return self._watched(self._state(rus, budget_dbm, allow_idle=allow_idle), patience_s)
