"""Why a watch's floors leave air open, and where they promise more than a plain receiver gives."""

import numpy as np

from sarams.allocation.assumptions import late_echo_finding
from sarams.allocation.notices import notice_about, some_ids
from sarams.allocation.state import NetworkState
from sarams.allocation.watch.cover import ROUNDED_ENERGY, Cause
from sarams.allocation.watch.samples import Sampler, Samples
from sarams.allocation.watch.survey import Survey
from sarams.arrays import Floats
from sarams.radio.physics import late_echo_range_m
from sarams.schema.allocation import Notice
from sarams.schema.kinds import KINDS
from sarams.schema.network import Network
from sarams.solver.search.cover.floors import Floors, with_floors

_NOTABLE_SHARE = 0.02
_TALLEST_MAST_M = 100
_MOSTLY = 0.8


def causes_of(holes: Samples, floors: Floors, state: NetworkState, sampler: Sampler) -> list[Cause]:
    """Lift one limit after another. A hole is put down to the first without which it would be covered."""
    if len(holes.area) == 0:
        return []
    fleet = with_floors(state.fleet, floors)
    causes = []

    def close_with(symbols: Floats, power_w: Floats, sentence: str) -> None:
        nonlocal holes
        strengths = ROUNDED_ENERGY * symbols * power_w * state.snr_per_gain
        relisted = sampler.relisted(holes, strengths)
        is_closed = relisted.are_covered(strengths)
        closed = relisted.only(is_closed)
        holes = holes.only(~is_closed)
        if sentence and len(closed.area):
            best = closed.rus[
                np.arange(len(closed.area)), (closed.gains * strengths[closed.rus]).argmax(axis=1)
            ]
            rus = [state.rus[k].settings for k in np.unique(best)]
            names = {"rus": some_ids([ru.id for ru in rus]), "dus": some_ids(sorted({ru.du for ru in rus}))}
            causes.append(Cause(sentence.format_map(names), set(closed.area.tolist())))

    ceilings_w = np.array([ru.max_power_w for ru in state.rus])
    most_symbols = np.array([ru.menu.rows["symbols"].max() * ru.is_usable for ru in state.rus])
    carried = fleet.cold_waveforms if floors.is_du_short else fleet.best_waveforms()
    whole_frame = np.full(len(state.rus), state.model.most_symbols)
    budget = "The budget cannot carry the floors: raise total_power_dbm."
    close_with(carried.symbols, fleet.rus["upper_power"], budget if floors.is_budget_short else "")
    close_with(carried.symbols, ceilings_w, "" if causes else budget)
    close_with(
        most_symbols, ceilings_w, "The watch needs more than DU {dus} can carry: raise its compute_gops."
    )
    few_symbols = (
        "Too few symbols fit the limits of {rus}: raise max_airtime, fronthaul_mbps or compute_gops."
    )
    close_with(whole_frame * (most_symbols > 0), ceilings_w, few_symbols)
    close_with(whole_frame, ceilings_w, "Some points need an RU that is idle or not available: {rus}.")
    is_hidden = sampler.are_hidden(holes, ROUNDED_ENERGY * whole_frame * ceilings_w * state.snr_per_gain)
    if is_hidden.any():
        sentence = "The ground or an obstacle hides some points from every RU in reach: raise or add a mast."
        causes.append(Cause(sentence, set(holes.area[is_hidden].tolist())))
        holes = holes.only(~is_hidden)
    if (is_lonely := holes.min_sites > 1).any():
        sentence = (
            "Fewer than min_sites reach some points: add a site, or raise max_power_dbm or max_symbols."
        )
        causes.append(Cause(sentence, set(holes.area[is_lonely].tolist())))
        holes = holes.only(~is_lonely)
    if len(holes.area):
        sentence = (
            "Some points are beyond every RU: add a site or a tilt, or raise max_power_dbm or max_symbols."
        )
        causes.append(Cause(sentence, set(holes.area.tolist())))
    return causes


def late_notices(checked: Samples, strengths: Floats, survey: Survey, area_ids: list[str]) -> list[Notice]:
    covers = checked.gains * strengths[checked.rus] >= 1
    offsets_m = checked.points_m[:, None] - survey.world.masts.points_m[checked.rus]
    is_timely = np.vecdot(offsets_m, offsets_m) <= late_echo_range_m(survey.radio) ** 2
    is_covered = checked.are_covered(strengths)
    is_late = is_covered & ((covers & is_timely).sum(axis=1) < checked.min_sites)
    late_counts, covered_counts = (
        np.bincount(checked.area, mask, len(area_ids)) for mask in (is_late, is_covered)
    )
    ids = [area_ids[area] for area in np.flatnonzero(late_counts > _NOTABLE_SHARE * covered_counts)]
    return notice_about("watch_beyond_cyclic_prefix", ids, "The cover of ", late_echo_finding(survey.radio))


def level_notices(network: Network, survey: Survey) -> list[Notice]:
    """Zones are given from the ground, and masts often from the sea."""
    if network.terrain:
        return _terrain_notices([area.id for area in network.watch], survey)
    lowest_m = min((ru.position.height_m for ru in network.rus if ru.position), default=-np.inf)
    sunken_ids = [
        area.id
        for area in network.watch
        if area.max_height_m < lowest_m - _TALLEST_MAST_M * bool(area.kind and KINDS[area.kind].height_known)
    ]
    after = (
        f" lies below every mast, the lowest of which is at {lowest_m:g} m, and may be underground. "
        "An area's heights and the masts' count from one level."
    )
    return notice_about("watch_below_masts", sunken_ids, "All of ", after)


def _terrain_notices(area_ids: list[str], survey: Survey) -> list[Notice]:
    buried, off_map = np.array([volume.shares_buried_and_off_map() for volume in survey.volumes]).T
    return [
        *notice_about(
            "watch_below_surface",
            [area_ids[area] for area in np.flatnonzero(buried > _MOSTLY)],
            "Most or all of ",
            " lies under the surface. If its heights count from the ground, set heights_above.",
        ),
        *notice_about(
            "watch_off_map",
            [area_ids[area] for area in np.flatnonzero(off_map > _NOTABLE_SHARE)],
            "The terrain does not reach all of ",
            ", and hides nothing off its map. Run `sarams add-terrain` again.",
        ),
    ]
