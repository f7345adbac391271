"""Run the study's parts: the paper's evaluation, the promises of `nr3d`, and a frame in the air."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from sarams.errors import Fault, InvalidInputError
from sarams.schema.network import Network
from sarams.study import air_check, promise_check, receiver_check, sweeps, watch_check
from sarams.study.air_check import Flown
from sarams.study.promise_check import CheckedPromise
from sarams.study.receiver_check import Delivered
from sarams.study.sweeps import POWER_SHARE, TARGET_COUNT, Results, with_power_share
from sarams.study.watch_check import Watched
from sarams.study.workers import all_cores

Key = TypeVar("Key")
Value = TypeVar("Value")

_LAYOUTS = 40
_LOCATES_NONE = Fault("rus", "locate none of the targets drawn among them; check their reach")


@dataclass(frozen=True)
class Study:
    network: Network
    by_power_share: dict[float, Results]
    by_target_count: dict[int, Results]
    by_bandwidth: dict[tuple[str, str], Results]
    """By preset, and by whether the limits are uniform or heterogeneous."""
    by_layout: dict[int, Results]
    by_snr: dict[tuple[int, int], float]
    """Error over bound, by subcarriers and integrated SNR in dB."""
    delivered: list[Delivered]


def _results(futures: dict[Key, Future[Value]]) -> dict[Key, Value]:
    return {key: future.result() for key, future in futures.items()}


def run_study(
    network: Network, preset: str, draws: int, seed: int, on_progress: Callable[[float], None]
) -> Study:
    """`preset` names the network. The smaller parts scale with `draws`."""
    base = with_power_share(network, POWER_SHARE)
    if np.isnan(sweeps.run_point(base, TARGET_COUNT, min(draws, 10), seed).worst_speb_m2).all():
        raise InvalidInputError(_LOCATES_NONE)
    receiver_check.as_model(base, "nr")  # a refusal should come now, and not after the work
    with all_cores(seed, on_progress) as submit:

        def point(variant: Network, target_count: int = TARGET_COUNT, count: int = draws) -> Future[Results]:
            return submit(sweeps.run_point, variant, target_count, count)

        shares = {share: point(with_power_share(network, share)) for share in sweeps.POWER_SHARES}
        counts = {count: point(base, count) for count in sweeps.TARGET_COUNTS}
        bandwidths = {
            (name, limits): point(limited)
            for name, variant in ((preset, base), ("wideband", sweeps.wideband(base)))
            for limits, limited in (("uniform", variant), ("heterogeneous", sweeps.heterogeneous(variant)))
        }
        layouts = {
            n: point(sweeps.other_layout(base, seed + n), count=-(-draws // 5)) for n in range(_LAYOUTS)
        }
        snrs = {
            (subcarriers, snr_db): submit(receiver_check.error_over_bound, subcarriers, snr_db, draws)
            for subcarriers in receiver_check.SWEPT_SUBCARRIERS
            for snr_db in receiver_check.SWEPT_SNRS_DB
        }
        split_sets = [receiver_check.with_coherent_splits(base)]
        split_sets += [base] * (base != split_sets[0])
        deliveries = [
            submit(receiver_check.deliver, variant, n, TARGET_COUNT, 200)
            for variant in split_sets
            for n in range(-(-draws // 25))
        ]
    delivered = [row for future in deliveries for row in future.result()]
    swept = (_results(shares), _results(counts), _results(bandwidths), _results(layouts), _results(snrs))
    return Study(network, *swept, delivered)


@dataclass(frozen=True)
class PromiseStudy:
    promises: list[CheckedPromise]
    watched: list[Watched]


def run_promise_study(
    network: Network | None, draws: int, seed: int, on_progress: Callable[[float], None]
) -> PromiseStudy:
    """On a user's network, or else on `yard` and `uma`. The number of scenes scales with `draws`."""
    first = 3 * seed * draws  # no two seeds share a scene

    def numbers(per_thousand: int) -> range:
        return range(first, first - (-draws * per_thousand // 1000))

    if network:
        scenes = [promise_check.user_scene(network, number) for number in numbers(12)]
    else:
        scenes = [*map(promise_check.uma_scene, numbers(3)), *map(promise_check.yard_scene, numbers(60))]
    with all_cores(seed, on_progress) as submit:
        flights = [
            submit(promise_check.fly, scene, conditions)
            for scene in scenes
            for conditions in promise_check.conditions_for(scene)
        ]
        probabilities = () if network else watch_check.PROBABILITIES
        watches = [submit(watch_check.intrude, probability, 5 * draws) for probability in probabilities]
    promises = [promise for future in flights for promise in future.result()]
    if not promises:
        raise InvalidInputError(_LOCATES_NONE)
    return PromiseStudy(promises, [future.result() for future in watches])


def run_air_study(draws: int, seed: int, on_progress: Callable[[float], None]) -> list[Flown]:
    """Each flight has a trial for every two draws."""
    with all_cores(seed, on_progress) as submit:
        flights = [submit(air_check.fly, flight, -(-draws // 2)) for flight in air_check.FLIGHTS]
    return [future.result() for future in flights]
