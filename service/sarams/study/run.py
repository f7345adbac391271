"""Run every part of the study, on all cores."""

import multiprocessing
import signal
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from sarams.errors import Fault, InvalidInputError
from sarams.schema.network import Network
from sarams.study import receiver_check, sweeps
from sarams.study.receiver_check import Delivered
from sarams.study.sweeps import POWER_SHARE, TARGET_COUNT, Results, with_power_share

Key = TypeVar("Key")
Value = TypeVar("Value")

_LAYOUTS = 40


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
        raise InvalidInputError(
            Fault("rus", "locate none of the targets drawn among them; check their reach")
        )
    receiver_check.as_model(base, "nr")  # a refusal should come now, and not after the work
    context = multiprocessing.get_context("spawn")
    submitted = list[Future[Any]]()
    pool = ProcessPoolExecutor(None, context, signal.signal, (signal.SIGINT, signal.SIG_DFL))

    def submit(function: Callable[..., Value], *arguments: object) -> Future[Value]:
        submitted.append(pool.submit(function, *arguments, seed))
        return submitted[-1]

    def point(own: Network, target_count: int = TARGET_COUNT, count: int = draws) -> Future[Results]:
        return submit(sweeps.run_point, own, target_count, count)

    try:
        shares = {share: point(with_power_share(network, share)) for share in sweeps.POWER_SHARES}
        counts = {count: point(base, count) for count in sweeps.TARGET_COUNTS}
        bandwidths = {
            (name, limits): point(limited)
            for name, own in ((preset, base), ("wideband", sweeps.wideband(base)))
            for limits, limited in (("uniform", own), ("heterogeneous", sweeps.heterogeneous(own)))
        }
        layouts = {
            n: point(sweeps.other_layout(base, seed + n), count=-(-draws // 5)) for n in range(_LAYOUTS)
        }
        snrs = {
            (subcarriers, snr_db): submit(receiver_check.error_over_bound, subcarriers, snr_db, draws)
            for subcarriers in receiver_check.SWEPT_SUBCARRIERS
            for snr_db in receiver_check.SWEPT_SNRS_DB
        }
        deliveries = [
            submit(receiver_check.deliver, base, n, TARGET_COUNT, 200) for n in range(-(-draws // 25))
        ]
        for done, future in enumerate(as_completed(submitted), start=1):
            future.result()
            on_progress(done / len(submitted))
    finally:
        pool.shutdown(cancel_futures=True)
    delivered = [row for future in deliveries for row in future.result()]
    return Study(
        network,
        _results(shares),
        _results(counts),
        _results(bandwidths),
        _results(layouts),
        _results(snrs),
        delivered,
    )
