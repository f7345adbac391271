"""Which options outdo which. One that is outdone by an option with no more load on the DU is never wanted."""

import numpy as np

from sarams.arrays import Floats, Indices, Records


def _least_from_each_on(loads: Floats) -> Floats:
    """One entry more than `loads`: past the end it is infinite."""
    least: Floats = np.minimum.accumulate(np.append(loads, np.inf)[::-1])[::-1]
    return least


def _least_load_from(options: Records, first: Indices) -> Floats:
    return _least_from_each_on(options["du_gops"])[first]


def _by_bandwidth(options: Records) -> list[Records]:
    return [options.compress(options["bandwidth_mhz"] == mhz) for mhz in np.unique(options["bandwidth_mhz"])]


def least_load_of_better(options: Records, rivals: Records, *, is_spatial: bool) -> Floats:
    """For each rival, the least DU load among the options that outdo it.

    `options` are in order of weight. To outdo is to have more weight. Where energy counts too, it is to have
    no less of weight or symbols, and more of one.
    """
    if not is_spatial:
        return _least_load_from(options, options["weight"].searchsorted(rivals["weight"], side="right"))
    least = np.full(len(rivals), np.inf)
    for channel in _by_bandwidth(options):
        # Within one bandwidth, weight and symbols rise together.
        is_same_bandwidth = rivals["bandwidth_mhz"] == channel["bandwidth_mhz"][0]
        enough_symbols = channel["symbols"].searchsorted(rivals["symbols"] + is_same_bandwidth)
        first_better = np.maximum(channel["weight"].searchsorted(rivals["weight"]), enough_symbols)
        least = np.minimum(least, _least_load_from(channel, first_better))
    return least


def not_outdone(options: Records, *, is_spatial: bool, tolerance: float) -> Records:
    """Those that load the DU less than all that outdo them.

    Loads within this share of each other are equal.
    """

    def survivors(options: Records, *, is_spatial: bool) -> Records:
        least = least_load_of_better(options, options, is_spatial=is_spatial)
        return options.compress(options["du_gops"] < least * (1 - tolerance))

    if not is_spatial:
        kept = survivors(options, is_spatial=False)
        # Of options with one weight, the lightest is listed last.
        return kept.compress(np.diff(kept["weight"], append=np.inf) > 0)
    # Most are outdone within their channel bandwidth, which is much quicker to see.
    few = np.concatenate(
        [options[:0], *(survivors(channel, is_spatial=False) for channel in _by_bandwidth(options))]
    )
    return survivors(few[few["weight"].argsort(kind="stable")], is_spatial=True)
