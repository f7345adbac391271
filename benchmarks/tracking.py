"""The tracker: beside Stone Soup, on harder skies, and at scale."""

import importlib.util
import time
from collections.abc import Iterator, Sequence
from statistics import mean

import numpy as np

import sarams
from benchmarks.common import Json, Settings, ms, print_table
from tests.tracking.skies import hexagon, point_of, recorded_sky, score, sky, without_truth

_PEER_SCANS = 50
_METRICS = {
    "Completeness": "Completeness",
    "Spuriousness": "Spuriousness",
    "Ambiguity": "Ambiguity",
    "Position Accuracy": "Position, m",
    "Velocity Accuracy": "Velocity, m/s",
    "OSPA": "OSPA, m",
    "GOSPA": "GOSPA, m",
}


def _tracked(network: Json, scans: Sequence[Json]) -> tuple[list[sarams.TrackUpdate], float]:
    """The answers, and the CPU seconds a scan. They include checking the scan, and the state both ways."""
    tracker, requests = sarams.Tracker(network), list(map(without_truth, scans))
    started_s = time.process_time()
    updates = list(map(tracker.track, requests))
    return updates, (time.process_time() - started_s) / len(scans)


def beside_stone_soup(scan_count: int = _PEER_SCANS) -> Iterator[list[str]]:
    from benchmarks import stone_soup

    network, scans = recorded_sky()
    scans = scans[:scan_count]
    _tracked(network, scans)  # the first calls load code
    updates, ours_s = _tracked(network, scans)
    ours = [
        {track.id: (point_of(track), track.velocity.components) for track in each.tracks} for each in updates
    ]
    started_s = time.process_time()
    theirs = list(stone_soup.follow(network, scans))
    theirs_s = (time.process_time() - started_s) / len(scans)
    for name, pictures, scan_s in (("SARAMS", ours, ours_s), ("Stone Soup", theirs, theirs_s)):
        found = stone_soup.metrics(scans, pictures)
        yield [name, *(f"{found[metric]:.3f}" for metric in _METRICS), ms(scan_s), f"{scan_s / ours_s:.0f}"]


def _skies(settings: Settings) -> Iterator[list[str]]:
    def drawn(network: Json, count: int = 3, **options: object) -> list[tuple[Json, list[Json]]]:
        return [(network, sky(network, seed, **options)) for seed in settings.seeds(count)]

    seven = hexagon()
    families = {
        "Recorded": lambda: [recorded_sky()],
        "12 drones on 21 sectors": lambda: drawn(seven),
        "Ten times the false alarms": lambda: drawn(seven, false_alarms=20),
        "Speeds that fold at 7.5 m/s": lambda: drawn(seven, fold_m_per_s=7.5),
        "One scan a second": lambda: drawn(seven, times_s=np.arange(60.0)),
        "One site": lambda: drawn(hexagon(1), reach_m=1200),
        "Ranges alone": lambda: drawn(hexagon(split="7.2b")),
        "120 drones on 210 sectors": lambda: drawn(hexagon(70), 1, drones=120, radius_m=1800),
        "500 drones on 375 sectors": lambda: drawn(hexagon(125), 1, drones=500, radius_m=2600),
    }
    for name, draw in families.items():
        results, times_s, counts = [], [], []
        for network, scans in draw():
            updates, scan_s = _tracked(network, scans)
            results.append(score(scans, updates))
            times_s.append(scan_s)
            counts += [len(scan["detections"]) for scan in scans]
        means = {key: mean(result[key] for result in results) for key in results[0]}
        yield [
            name,
            f"{mean(counts):,.0f}",
            *(f"{means[key]:.1%}" for key in ("missed", "false")),
            f"{sum(result['swaps'] for result in results)}",
            *(f"{means[key]:.2f}" for key in ("horizontal_m", "vertical_m", "velocity_m_per_s")),
            f"{means['within_95']:.0%}",
            ms(mean(times_s)),
        ]


def _scaling(settings: Settings) -> Iterator[list[str]]:
    network, last = hexagon(), None
    for false_alarms in (2, 45, 475):
        scans = sky(network, settings.first_seed, times_s=np.arange(30) / 10, false_alarms=false_alarms)
        count, scan_s = mean(len(scan["detections"]) for scan in scans), _tracked(network, scans)[1]
        growth = [f"{count / last[0]:.1f}", f"{scan_s / last[1]:.1f}"] if last else ["", ""]
        last = count, scan_s
        yield [f"{count:,.0f}", ms(scan_s), *growth]


def run(settings: Settings) -> None:
    if importlib.util.find_spec("stonesoup"):
        headings = ["Tracker", *_METRICS.values(), "A scan", "Times ours"]
        print_table(
            f"The recorded sky's first {_PEER_SCANS} scans, by Stone Soup's metrics",
            headings,
            beside_stone_soup(),
        )
    else:
        print("Stone Soup is not installed, so the comparison is skipped.")
    headings = [
        "Sky",
        "Detections",
        "Missed",
        "False",
        "Swaps",
        "Horizontal, m",
        "Vertical, m",
        "Velocity, m/s",
    ]
    print_table(
        "Errors at the 90th percentile", [*headings, "In the 95% ellipsoid", "A scan"], _skies(settings)
    )
    headings = ["Detections", "A scan", "Times the detections", "Times the cost"]
    print_table("Ever more false alarms on 21 sectors", headings, _scaling(settings))
