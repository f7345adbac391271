"""The Redis store's format, logins and turns."""

import json
import logging
import shutil
import subprocess
from pathlib import Path

import pytest

from sarams import Network
from sarams.store.base import StoreError
from sarams.store.opening import open_store
from sarams.store.redis_snapshot import new_entry
from tests.servers import wait_until
from tests.store.redis_servers import free_port
from tests.store.support import HEXAGON, assert_holds_format_1, put, with_du

pytestmark = pytest.mark.usefixtures("unhurried")

FORMAT_1 = json.loads((Path(__file__).parent / "format-1.json").read_text(encoding="utf-8"))
HEAD, STAMPS, DOCUMENTS, TURN = (f"{{sarams}},{key}" for key in ("head", "stamps", "documents", "turn"))


def test_contents_of_format_1_open_whole(redis, opened):
    redis.load(FORMAT_1)
    store = opened(redis.url)
    assert redis.contents() == FORMAT_1
    assert_holds_format_1(store)


FORMAT_1_FIELDS = """
    total_power_dbm radio dus rus model carrier_ghz subcarrier_spacing_khz bandwidths_mhz min_bandwidth_mhz
    min_symbols max_symbols beams adc_bits float_bits fft_padding map_range_bins map_doppler_bins
    map_range_padding map_doppler_padding cfar_reference_cells cfar_guard_cells cfar_range_bins
    cfar_doppler_bins detection_probability false_alarm_probability id du split max_power_dbm min_power_dbm
    max_bandwidth_mhz fronthaul_mbps compute_gops tx_antennas rx_antennas noise_figure_db noise_bandwidth_mhz
    azimuth_deg field_of_view_deg max_range_m position x_m y_m lat lon
"""


@pytest.mark.parametrize("position", [{"x_m": 1, "y_m": 2}, {"lat": 1, "lon": 2}])
@pytest.mark.parametrize("model", ["paper", "nr"])
def test_a_network_that_uses_no_new_field_is_stored_with_none(redis, opened, model, position):
    """A replica of the first release refuses any field that it does not know."""
    ru = {"id": "a", "du": "d", "split": "7.2", "position": position, "azimuth_deg": 10}
    put(opened(redis.url), "n", Network(radio={"model": model}, dus=[{"id": "d"}], rus=[ru]))
    stored = set()
    json.loads(redis.contents()[DOCUMENTS]["n"], object_hook=stored.update)
    assert set(position) <= stored <= set(FORMAT_1_FIELDS.split())


def test_only_our_keys_are_written_and_ids_stay_plain(redis, opened):
    redis.call("SET", "{other},key", "theirs")
    store = opened(redis.url)
    assert redis.contents() == {"{other},key": "theirs"}
    put(store, "mât 1", HEXAGON)
    contents = redis.contents()
    assert contents.keys() == {"{other},key", HEAD, STAMPS, DOCUMENTS}
    assert contents[DOCUMENTS] == {"mât 1": HEXAGON.model_dump_json()}
    assert opened(f"{redis.url}/1").versions() == {}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (("HSET", HEAD, "format", 2), "format is 2.*upgrade"),
        (("HSET", HEAD, "format", "one"), "damaged"),
        (("HSET", HEAD, "highest_deleted", -1), "damaged"),
        (("HDEL", HEAD, "revision"), "damaged"),
        (("HSET", STAMPS, "default", "x"), "damaged"),
        (("HSET", DOCUMENTS, "default", "{}"), "damaged"),
        *((("DEL", key), "damaged") for key in (HEAD, STAMPS, DOCUMENTS)),
        *((("SET", key, "text"), "damaged") for key in (HEAD, STAMPS, DOCUMENTS)),
    ],
)
def test_contents_that_cannot_be_used_are_left_untouched(redis, spoil, message):
    redis.load(FORMAT_1)
    redis.call(*spoil)
    before = redis.contents()
    with pytest.raises(StoreError, match=message):
        open_store(redis.url)
    assert redis.contents() == before


def test_a_format_that_turns_newer_in_the_middle_of_an_edit_is_not_written_to(redis, opened):
    store = opened(redis.url)
    put(store, "n", HEXAGON)
    expected = redis.contents()
    expected[HEAD]["format"] = "2"

    def edit(_):
        redis.call("HSET", HEAD, "format", 2)
        return Network()

    with pytest.raises(StoreError, match="format is 2"):
        store.edit("n", edit)
    assert (store.is_stale, store.get("n")) == (True, (HEXAGON, 1))
    assert redis.contents() == expected


def test_a_read_takes_nothing_from_a_format_that_has_turned_newer(redis, opened, unpolled):
    store = opened(redis.url)
    put(store, "n", HEXAGON)
    put(opened(redis.url), "n", Network())
    redis.call("HSET", HEAD, "format", 2)
    assert (store.get("n"), store.is_stale) == ((HEXAGON, 1), True)


def test_a_document_that_is_no_network_spoils_only_itself(redis, opened):
    redis.load(FORMAT_1)
    redis.load({STAMPS: {"bad": new_entry(2, b"[]").stamp}, DOCUMENTS: {"bad": "[]"}})
    store = opened(redis.url)
    with pytest.raises(StoreError, match="'bad' is damaged"):
        store.get("bad")
    assert store.get("default").version == 1


def test_the_loser_of_a_race_takes_the_turn_and_gives_it_up_if_it_refuses(redis, opened):
    store, rival = opened(redis.url), opened(redis.url)
    holders = []

    def create(current):
        holders.append(redis.call("GET", TURN))
        if current:
            raise FileExistsError
        put(rival, "n", HEXAGON)
        return Network()

    with pytest.raises(FileExistsError):
        store.edit("n", create)
    assert [bool(holder) for holder in holders] == [False, True]
    assert (redis.call("GET", TURN), store.get("n")) == (None, (HEXAGON, 1))


def test_a_writer_that_died_in_its_turn_holds_up_nobody_for_good(redis, opened):
    redis.call("SET", TURN, "gone", "PX", 300)
    assert opened(redis.url).edit("n", with_du("du")).after.version == 1
    assert redis.call("GET", TURN) is None


def test_a_password_is_used_and_never_shown(start_redis, opened, caplog):
    caplog.set_level(logging.DEBUG)
    redis = start_redis("requirepass hunter2/right")
    with pytest.raises(StoreError, match="refused the login") as wrong:
        open_store(f"redis://:hunter2-wrong@127.0.0.1:{redis.port}")
    with pytest.raises(StoreError, match="refused the login"):
        open_store(redis.url)
    with pytest.raises(StoreError, match="DB index is out of range"):
        open_store(f"redis://:hunter2%2Fright@127.0.0.1:{redis.port}/99")
    with pytest.raises(StoreError, match="unknown command") as echoed:
        open_store(f"redis://:hunter2@127.0.0.1:{start_redis('rename-command AUTH X').port}")
    store = opened(f"redis://:hunter2%2Fright@127.0.0.1:{redis.port}")
    assert put(store, "n", HEXAGON).version == 1
    redis.kill()
    with pytest.raises(StoreError) as down:
        put(store, "n", None)
    wait_until(lambda: "cannot be used" in caplog.text)
    assert "hunter2" not in f"{wrong.value} {echoed.value} {down.value} {caplog.text}"


def test_the_documented_rights_are_enough(start_redis, opened):
    manual = (Path(__file__).parents[2] / "docs" / "operations.md").read_text(encoding="utf-8")
    redis = start_redis(next(line for line in manual.splitlines() if line.startswith("user sarams")))
    store, other = (opened(f"redis://sarams:PASSWORD@127.0.0.1:{redis.port}/1") for _ in range(2))
    store.edit("n", lambda current: Network() if current else put(other, "n", HEXAGON).network)
    assert other.get("n") == (Network(), 2)
    put(store, "n", None)
    assert (other.get("n"), other.is_stale) == (None, False)
    assert redis.call("ACL", "LOG") == []


def test_tls_is_spoken_and_the_certificate_is_checked(start_redis, opened, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    certificate, key, port = tmp_path / "cert.pem", tmp_path / "key.pem", free_port()
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-out", certificate, "-keyout", key], check=True, capture_output=True)
    start_redis(
        f"tls-port {port}", f"tls-cert-file {certificate}", f"tls-key-file {key}", "tls-auth-clients no"
    )
    store = opened(f"rediss://127.0.0.1:{port}?ssl_ca_certs={certificate}")
    put(store, "n", HEXAGON)
    assert (store.get("n"), store.is_stale) == ((HEXAGON, 1), False)
    with pytest.raises(StoreError, match="certificate verify failed"):
        put(opened(f"rediss://127.0.0.1:{port}"), "n", None)
    with pytest.raises(StoreError, match="Hostname mismatch"):
        put(opened(f"rediss://localhost:{port}?ssl_ca_certs={certificate}"), "n", None)
