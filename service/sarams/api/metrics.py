"""Prometheus metrics. The only labels that users choose are registered ids, whose series are capped."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from sarams.allocation.reserved import reserved_share
from sarams.api.registry import Registry
from sarams.radio.menu import pruned_menu
from sarams.schema.allocation import Allocation, Notice

MOST_UNITS_WITH_SERIES = 4096

_SECONDS = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_GAPS = (1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1, 3)


class Metrics:
    def __init__(self, networks: Registry) -> None:
        self._collectors = collectors = CollectorRegistry()
        self._requests = Counter(
            "sarams_requests", "HTTP requests answered.", ["method", "route", "status"], registry=collectors
        )
        self._request_seconds = Histogram(
            "sarams_request_duration_seconds",
            "From arrival to answer.",
            ["route"],
            buckets=_SECONDS,
            registry=collectors,
        )
        self._allocations = Counter(
            "sarams_allocations", "Allocations made.", ["method", "status", "stopped_by"], registry=collectors
        )
        self._solve_seconds = Histogram(
            "sarams_solve_duration_seconds",
            "From parsed report to allocation.",
            ["method"],
            buckets=_SECONDS,
            registry=collectors,
        )
        self._gap = Histogram(
            "sarams_gap_ratio", "Certified relative gap.", ["method"], buckets=_GAPS, registry=collectors
        )
        self._warm_starts = Counter(
            "sarams_warm_starts", "Allocations that started from the last answer.", registry=collectors
        )
        self._changes = Counter(
            "sarams_changed_rus",
            "RUs that an answer gave another bandwidth or symbol count.",
            ["method"],
            registry=collectors,
        )
        self._fallbacks = Counter(
            "sarams_solver_fallbacks", "Power solves that Clarabel had to take over.", registry=collectors
        )
        self._warnings = Counter("sarams_warnings", "Warnings in answers.", ["code"], registry=collectors)
        self.pending = Gauge("sarams_pending_requests", "POSTs running or queued.", registry=collectors)
        self.shed = Counter("sarams_shed_requests", "Requests refused for overload.", registry=collectors)
        ProcessCollector(namespace="sarams", registry=collectors)
        collectors.register(_StateCollector(networks))

    def count_request(self, method: str, route: str, status: int, duration_s: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._request_seconds.labels(route).observe(duration_s)

    def count_allocation(self, allocation: Allocation, *, fallbacks: int) -> None:
        self._allocations.labels(allocation.method, allocation.status, allocation.stopped_by).inc()
        self._solve_seconds.labels(allocation.method).observe(allocation.solve_ms / 1e3)
        if allocation.certificate:
            self._gap.labels(allocation.method).observe(allocation.certificate.gap)
        if allocation.warm_started:
            self._warm_starts.inc()
        if allocation.network_version is not None:
            self._changes.labels(allocation.method).inc(len(allocation.changed))
        self._fallbacks.inc(fallbacks)
        self.count_warnings(allocation.warnings)

    def count_warnings(self, warnings: list[Notice]) -> None:
        for warning in warnings:
            self._warnings.labels(warning.code).inc()

    def render(self) -> bytes:
        return generate_latest(self._collectors)


class _StateCollector(Collector):
    """Read at scrape time: it costs a request nothing, and a deleted network leaves no series behind."""

    def __init__(self, networks: Registry) -> None:
        self._networks = networks

    def collect(self) -> Iterator[Metric]:
        is_stale = self._networks.store.is_stale
        yield GaugeMetricFamily("sarams_store_stale", "1 while the store cannot be reached.", is_stale)
        cache = pruned_menu.cache_info()
        yield CounterMetricFamily(
            "sarams_option_cache_hits", "Pruned options found in the cache.", cache.hits
        )
        yield CounterMetricFamily("sarams_option_cache_misses", "Capabilities pruned afresh.", cache.misses)

        def gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(
                f"sarams_{name}", f"{meaning} in the last answer.", labels=["network", *labels]
            )

        worst_speb = gauge("worst_speb_m2", "The worst target's SPEB")
        worst_error = gauge("worst_error_m", "The worst horizontal error at the confidence")
        worst_height = gauge("worst_vertical_error_m", "The worst vertical error at the confidence")
        cover = gauge("watch_covered_ratio", "Share of a watched area that is covered", "area")
        busiest = gauge("busiest_airtime_ratio", "The highest airtime of any RU")
        reserved = gauge("reserved_airtime_ratio", "Share of a frame's symbols that every cell must reserve")
        total_power = gauge("total_power_watts", "Power of all RUs")
        power = gauge("ru_power_watts", "Power", "ru")
        bandwidth = gauge("ru_bandwidth_hertz", "Bandwidth", "ru")
        symbols = gauge("ru_symbols", "Symbol count", "ru")
        airtime = gauge("ru_airtime_ratio", "Share of the carrier that sensing takes", "ru")
        load = gauge("du_load_gops", "Compute used", "du")
        capacity = gauge("du_capacity_gops", "Compute available", "du")
        room = MOST_UNITS_WITH_SERIES
        omitted = 0
        for network, allocation in self._networks.latest_allocations().items():
            total_power.add_metric([network], allocation.total_power_w)
            if allocation.worst_speb_m2 is not None:
                worst_speb.add_metric([network], allocation.worst_speb_m2)
            if errors_m := [target.error_m for target in allocation.targets if target.error_m]:
                worst_error.add_metric([network], max(errors_m))
            if errors_m := [
                target.vertical_error_m for target in allocation.targets if target.vertical_error_m
            ]:
                worst_height.add_metric([network], max(errors_m))
            busiest.add_metric([network], max((ru.airtime for ru in allocation.rus), default=0))
            if allocation.reserved:
                reserved.add_metric([network], reserved_share(allocation))
            for area in allocation.watch or []:
                cover.add_metric([network, area.id], area.covered_share)
            unit_count = len(allocation.rus) + len(allocation.dus)
            if unit_count > room:
                omitted += unit_count
                continue
            room -= unit_count
            for ru in allocation.rus:
                power.add_metric([network, ru.id], ru.power_w)
                bandwidth.add_metric([network, ru.id], ru.bandwidth_mhz * 1e6)
                symbols.add_metric([network, ru.id], ru.symbols)
                airtime.add_metric([network, ru.id], ru.airtime)
            for du in allocation.dus:
                load.add_metric([network, du.id], du.gops)
                capacity.add_metric([network, du.id], du.compute_gops)
        yield from (
            worst_speb,
            worst_error,
            worst_height,
            cover,
            busiest,
            reserved,
            total_power,
            power,
            bandwidth,
            symbols,
            airtime,
            load,
            capacity,
        )
        yield GaugeMetricFamily("sarams_omitted_units", "RUs and DUs left out to bound the series.", omitted)
