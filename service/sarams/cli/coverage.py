"""`sarams coverage`."""

import argparse
import importlib.util
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sarams.cli.support import (
    FAILURE,
    AddParser,
    CommandError,
    between,
    errors_from,
    positive,
    read_file,
    require_matplotlib,
    say,
    whole,
    writing,
)
from sarams.schema.kinds import KINDS, Kind
from sarams.schema.limits import MAX_MIN_SITES
from sarams.schema.network import Network
from sarams.schema.position import NEEDS_TERRAIN
from sarams.schema.report import Report

if TYPE_CHECKING:
    from sarams.planning.coverage import CoverageMapper, HeightsAbove, Layer, MappedTarget
    from sarams.planning.map_grid import MapGrid

_MOST_HEIGHTS = 8
_STANDBY_OPTIONS = {"objective": "min_airtime", "allow_idle": True, "time_limit_ms": 10_000}
_MOST_UNREMARKED_SHARE = 0.02


def _heights_m(text: str) -> list[float]:
    try:
        heights_m = sorted(set(map(between(-1e6, 1e7), text.split(","))))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers, such as 30,120,300") from None
    if len(heights_m) > _MOST_HEIGHTS:
        raise argparse.ArgumentTypeError(f"give at most {_MOST_HEIGHTS} heights")
    return heights_m


def add_command(add_parser: AddParser) -> None:
    summary = "map where a target would be detected, and how well it would be located"
    parser = add_parser("coverage", help=summary, description=f"{summary.capitalize()}.")
    add = parser.add_argument
    add("--network", required=True, metavar="FILE", help="a network under the model nr3d")
    add(
        "--heights-m",
        type=_heights_m,
        metavar="H,...",
        help="default: the bottom, middle and top of the watch; or 10, 30 and 120 m above the ground; "
        "or the masts' level, and 100 and 300 m above",
    )
    add(
        "--heights-above",
        choices=["ground", "sea"],
        help="what the heights count from (default: as the first watched area's; or with terrain, ground)",
    )
    add("--kind", choices=list(KINDS), help="default: the first watched area's target, or small_uav")
    add(
        "--detection-probability",
        type=between(0.01, 0.9999),
        metavar="P",
        help="default: the first watched area's, or 0.95",
    )
    add(
        "--confidence",
        type=between(0.8, 0.999),
        default=0.9,
        metavar="P",
        help="of the errors (default: 0.9)",
    )
    add(
        "--min-sites",
        type=whole(1, MAX_MIN_SITES),
        metavar="N",
        help="that must each detect it (default: the first area's, or 1)",
    )
    add("--standby", action="store_true", help="map the allocation with no target, not the RUs' strongest")
    add("--margin-m", type=positive, metavar="M", help="how far the map goes past the masts and areas")
    add("--cell-m", type=positive, metavar="M", help="default: about 50,000 cells, or 150,000 with terrain")
    add("--plot", type=Path, metavar="FILE", help="draw the map, as .png, .pdf or .svg")
    add("--geojson", type=Path, metavar="FILE", help="write the map's bands as polygons")
    add("--geotiff", type=Path, metavar="FILE", help="write the map's cells as a raster")
    parser.set_defaults(run=_run)


def _mapped_target(settings: argparse.Namespace, network: Network) -> tuple[str, "MappedTarget"]:
    """With a name for it."""
    from sarams.planning.coverage import MappedTarget

    area = network.watch[0] if network.watch else None
    probability = settings.detection_probability or (area.detection_probability if area else 0.95)
    terms = probability, settings.confidence, settings.min_sites or (area.min_sites if area else 1)
    if area and not settings.kind:
        is_height_known = KINDS[area.kind].height_known if area.kind else False
        target = MappedTarget(area.rcs_dbsm, area.fading_db, is_height_known, *terms)
        return area.kind or "target", target
    kind: Kind = settings.kind or "small_uav"
    return kind, MappedTarget(*KINDS[kind], *terms)


def _heights_above(settings: argparse.Namespace, network: Network) -> "HeightsAbove":
    if settings.heights_above == "ground" and not network.terrain:
        raise CommandError(f"--heights-above ground {NEEDS_TERRAIN}")
    usual: HeightsAbove = "ground" if network.terrain else "sea"
    return settings.heights_above or (network.watch[0].heights_above if network.watch else usual)


def _require_rasterio() -> None:
    if importlib.util.find_spec("rasterio") is None:
        message = "--geotiff needs rasterio; in the project's folder, run: pip install '.[geo]'"
        raise CommandError(message, FAILURE)


def _run(settings: argparse.Namespace) -> None:
    from sarams.allocation.engine import Engine
    from sarams.allocation.stop import Stop
    from sarams.allocation.warm_up import parts_for
    from sarams.planning.coverage import CoverageMapper, require_mappable
    from sarams.planning.coverage_shapes import coverage_geojson
    from sarams.planning.map_heights import usual_heights_m
    from sarams.solver.loading import load_kernels

    if settings.plot:
        require_matplotlib(settings.plot)
    if settings.geotiff:
        _require_rasterio()
    network = read_file(Network, settings.network)
    with errors_from(repr(settings.network)):
        require_mappable(network)
    heights_above = _heights_above(settings, network)
    name, target = _mapped_target(settings, network)
    load_kernels(*parts_for(network))
    engine = Engine(network)
    # The answer with no target also says which RUs can take no part.
    report = Report.model_validate({"targets": [], "options": _STANDBY_OPTIONS})
    standby = engine.allocate(report, stop=Stop()).allocation
    for warning in standby.warnings:
        say(f"Warning: {warning.message}")
    mapper = CoverageMapper(engine.prepared, target, standby.rus if settings.standby else None)
    grid = mapper.grid(margin_m=settings.margin_m, cell_m=settings.cell_m)
    heights_m = settings.heights_m or usual_heights_m(network, mapper.world, heights_above)
    layers = [mapper.layer(grid, height_m, heights_above) for height_m in heights_m]
    _warn_of_false_comfort(mapper, grid)

    effort = "on standby, with no target" if settings.standby else "with every RU at its strongest"
    sites = f" by {target.min_sites} sites" if target.min_sites > 1 else ""
    terms = (
        f"{name} of {target.rcs_dbsm:g} dBsm, "
        f"detected {100 * target.detection_probability:g}% of the time{sites}; "
        f"errors hold {100 * target.confidence:g}% of the time"
    )
    say(f"Cover {effort}, in cells of {grid.cell_m:g} m.", f"Target: {terms}.")
    _print_summary(mapper, grid, layers)
    if settings.geojson:
        with writing(settings.geojson):
            settings.geojson.write_text(json.dumps(coverage_geojson(mapper, grid, layers), allow_nan=False))
    if settings.geotiff:
        from sarams.planning.coverage_raster import coverage_geotiff

        with writing(settings.geotiff):
            settings.geotiff.write_bytes(coverage_geotiff(mapper, grid, layers))
    if settings.plot:
        from sarams.planning.coverage_picture import draw_coverage

        title = f"Cover of {Path(settings.network).name:.40}, {effort}\n{terms}"
        with writing(settings.plot):
            draw_coverage(mapper, grid, layers, settings.plot, title=title)


def _warn_of_false_comfort(mapper: "CoverageMapper", grid: "MapGrid") -> None:
    if not mapper.fits_carrier:
        say("Warning: The carrier cannot hold every RU at its strongest at once; --standby maps what fits.")
    if relief := mapper.world.relief:
        share = 1 - relief.is_on_map(grid.spots_m(relief)).mean()
        if share > _MOST_UNREMARKED_SHARE:
            say(f"Warning: {share:.0%} of the map lies off the terrain, where nothing casts a shadow.")


def _print_summary(mapper: "CoverageMapper", grid: "MapGrid", layers: Sequence["Layer"]) -> None:
    import numpy as np

    from sarams.cli.tables import print_table
    from sarams.planning.coverage_shapes import cells_in

    has_terrain = mapper.network.terrain is not None
    regions = [(area.id, cells_in(grid, area)) for area in mapper.network.watch]
    regions.append(("(whole map)", np.ones(grid.centres_m.shape, np.bool_)))
    rows = []
    for name, cells in regions:
        if not cells.any():
            say(f"The area {name!r} is narrower than a cell; lower --cell-m.")
            continue
        for layer in layers:
            in_air = cells & ~layer.is_buried
            is_detected = cells & (layer.margin_db >= 0)
            parts = [is_detected]
            if has_terrain:
                parts += [layer.is_hidden, (layer.margin_db < 0) & ~layer.is_hidden]
            row = [name, f"{layer.height_m:g}"]
            row += [f"{part[in_air].mean():.1%}" if in_air.any() else "-" for part in parts]
            row.append(f"{is_detected.sum() * grid.cell_m**2 / 1e6:.3g}")
            for errors_m in (layer.error_m, layer.vertical_error_m):
                figures_m = [np.inf] * 2
                if errors_m is not None and is_detected.any():
                    figures_m = list(np.percentile(errors_m[is_detected], [50, 90], method="inverted_cdf"))
                row += [f"{error_m:.3g}" if error_m < np.inf else "-" for error_m in figures_m]
            rows.append(row)
    headings = ["height m", "detected", "km2"]
    if has_terrain:
        headings = [f"m above {layers[0].heights_above}", "detected", "hidden", "too weak", "detected km2"]
    print_table(["Area", *headings, "error m p50", "p90", "vertical m p50", "p90"], rows)
