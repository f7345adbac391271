"""What the tests of both stores share."""

from sarams import Network
from sarams.presets import hexagon_network
from sarams.sim.scenarios import hexagon

HEXAGON = Network.model_validate(hexagon_network())
REPORT = {"targets": hexagon(1)["targets"]}


def put(store, network_id, network):
    return store.edit(network_id, lambda _: network).after


def with_du(du_id):
    """An edit that adds a DU."""
    return lambda current: Network(dus=[*(current.network.dus if current else []), {"id": du_id}])


def assert_holds_format_1(store):
    """format-1.db and format-1.json hold the same networks. Neither is ever to be regenerated."""
    assert store.versions() == {"default": 1, "mât": 2}
    unplaced = [ru.model_copy(update={"position": None}) for ru in HEXAGON.rus]
    assert store.get("default").network == HEXAGON.model_copy(update={"rus": unplaced})
    custom = store.get("mât").network
    assert (custom.radio.bandwidths_mhz, custom.radio.fft_padding) == ((20, 50), "none")
    assert (custom.rus[0].split, custom.rus[0].max_bandwidth_mhz, custom.total_power_dbm) == (
        "7.2b",
        40,
        None,
    )
    assert put(store, "deleted", Network()).version == 2
