"""Under any cap, the catalogue's menus are those that pruning gives an RU with that `max_airtime`."""

import numpy as np
import pytest

import sarams
from sarams.allocation.network import PreparedNetwork
from sarams.sim import scenarios
from sarams.solver.catalogue import fleet_under


def menus(fleet):
    options = fleet.options[["weight", "symbols"]]
    return [
        options[first : last + 1].tolist() for first, last in fleet.rus[["lightest", "strongest"]].tolist()
    ]


@pytest.mark.parametrize("padding", ["power_of_two", "none"])
@pytest.mark.parametrize("cap", [0.03, 0.2, 1])
@pytest.mark.parametrize("seed", range(4))
def test_against_the_pruning_of_a_capped_network(seed, cap, padding):
    network = (scenarios.yard(seed) if seed % 2 else scenarios.mixed(seed))["network"]
    network["radio"] = network.get("radio", {}) | {"fft_padding": padding}
    network["dus"] = [du | {"compute_gops": 10_000} for du in network["dus"]]
    # Under 7.2b many options load the DU alike but for rounding, which only the pruning allows for.
    network["rus"] = [ru | {"split": "7.2a", "max_airtime": 1} for ru in network["rus"]]
    state = PreparedNetwork(sarams.Network.model_validate(network)).as_registered
    catalogue = state.full_menu.catalogue
    row = catalogue.entries[0]["airtime"].searchsorted(cap, side="right") - 1
    fleet, _ = fleet_under(catalogue, state.fleet, np.full(len(network["rus"]), row))

    network["rus"] = [ru | {"max_airtime": cap} for ru in network["rus"]]
    assert menus(fleet) == menus(PreparedNetwork(sarams.Network.model_validate(network)).as_registered.fleet)
