"""`sarams plan`."""

import argparse
from pathlib import Path
from typing import Any

from sarams.cli.support import (
    AddParser,
    CommandError,
    positive,
    print_json,
    read_file,
    read_reports,
    require_matplotlib,
    writing,
)
from sarams.planning.changes import as_text, subject_of
from sarams.schema.explain import validate
from sarams.schema.network import Network
from sarams.schema.plan import Plan, PlanRequest, RankedChange

_ROWS_SHOWN = 12
_UNPROVED = 5e-4
"""A narrower range would not show in the figures that are printed."""


def add_command(add_parser: AddParser) -> None:
    summary = "rank upgrades, and search for the best splits"
    parser = add_parser("plan", help=summary, description=f"{summary.capitalize()}.")
    add = parser.add_argument
    add("reports", nargs="*", metavar="REPORT", help="sample reports; .jsonl holds one a line")
    add("--network", metavar="FILE", help="default: the reports' own, or the paper's hexagon")
    add("--draws", type=int, metavar="N", help="without reports, draw this many (default: up to 200)")
    add("--targets", type=int, metavar="N", help="targets in each draw (default: 3)")
    add("--seed", type=int, help="for the draws (default: 0)")
    add("--allow", action="append", default=[], metavar="RU=SPLIT,...", help="limit an RU's splits")
    add("--upgrade-factor", type=float, default=2, metavar="X", help="default: 2")
    add(
        "--tilt-step-deg",
        type=float,
        action="append",
        metavar="X",
        help="under nr3d, try this much more downtilt; may be repeated (default: -20, -10 and 10)",
    )
    add(
        "--mast-step-m",
        type=float,
        action="append",
        metavar="M",
        help="try each mast this much taller; may be repeated (default: with terrain, 10 and 20)",
    )
    add("--time-limit-s", type=positive, default=120, metavar="S", help="default: 120")
    add("--plot", type=Path, metavar="FILE", help="draw the result, as .png, .pdf or .svg")
    add("--json", action="store_true", help="print every change as JSON, not a table of the best")
    parser.set_defaults(run=_run)


def _request(settings: argparse.Namespace) -> tuple[Network, PlanRequest]:
    from sarams.presets import hexagon_network

    reports = [report for name in settings.reports for report in read_reports(name)]
    if settings.network:
        network = read_file(Network, settings.network)
    elif not reports:
        network = Network.model_validate(hexagon_network())
    elif isinstance(reports[0].network, Network):
        network = reports[0].network
    else:
        raise CommandError("the reports hold no network; give one with --network FILE")
    if any("=" not in rule for rule in settings.allow):
        raise CommandError("--allow takes an RU and its splits, as in --allow ru1=7.2a,7.2b")
    draws = {"count": settings.draws, "targets": settings.targets, "seed": settings.seed}
    document: dict[str, Any] = {
        "reports": reports or None,
        "draws": {name: value for name, value in draws.items() if value is not None} or None,
        "allowed_splits": {
            rule.rpartition("=")[0]: rule.rpartition("=")[2].split(",") for rule in settings.allow
        },
        "upgrade_factor": settings.upgrade_factor,
        "tilt_steps_deg": settings.tilt_step_deg,
        "mast_steps_m": settings.mast_step_m,
        "work_limit": 10**12,
    }
    return network, validate(PlanRequest, document)


def _run(settings: argparse.Namespace) -> None:
    from sarams.allocation.warm_up import parts_for
    from sarams.cli.tables import progress_bars
    from sarams.planning.planner import make_plan
    from sarams.solver.loading import load_kernels

    network, request = _request(settings)
    if settings.plot:
        require_matplotlib(settings.plot)
    load_kernels(*parts_for(network))
    with progress_bars() as on_progress:
        plan = make_plan(network, request, time_limit_s=settings.time_limit_s, on_progress=on_progress)
    if settings.json:
        print_json(plan)
    else:
        _print_plan(plan, network)
    if settings.plot:
        from sarams.planning.picture import draw_plan

        with writing(settings.plot):
            draw_plan(plan, settings.plot)


def _print_plan(plan: Plan, network: Network) -> None:
    print(f"90th-percentile error over {plan.samples} samples: {plan.p90_error_m:.4g} m")
    if (bound_m := plan.p90_lower_bound_m) is not None and bound_m < (1 - _UNPROVED) * plan.p90_error_m:
        print(f"The search proved only that it is at least {bound_m:.4g} m, so each gain has a proved range.")
    if plan.covered_share is not None:
        print(f"The watched areas are {plan.covered_share:.1%} covered.")
    if plan.ignored_targets:
        print(f"{plan.ignored_targets} targets cannot be located as the network is, and count in no error.")
    print()
    _print_changes(plan)
    if plan.changes_unscored:
        print(
            f"Time ran out after the {len(plan.changes):,} most promising changes, with "
            f"{plan.changes_unscored:,} to go; raise --time-limit-s.\n"
        )
    _print_splits(plan, network)


def _print_changes(plan: Plan) -> None:
    from sarams.cli.tables import print_table

    shown = plan.changes[:_ROWS_SHOWN]
    columns = {
        "Change": [subject_of(change) or "network" for change in shown],
        "field": [change.field for change in shown],
        "from": [as_text(change.before) for change in shown],
        "to": [as_text(change.after) for change in shown],
    }
    if any(change.covered_gain for change in shown):
        columns["covered"] = [f"{change.covered_share:.1%}" for change in shown]
    if any(change.locatable_gain for change in shown):
        columns[f"locatable (now {plan.locatable_share:.1%})"] = [
            f"{change.locatable_share:.1%}" for change in shown
        ]
    columns["error m"] = [f"{change.p90_error_m:.4g}" for change in shown]
    columns["gain"] = [f"{change.gain:.1%}" for change in shown]
    columns["proved"] = list(map(_proved, shown))
    print_table(list(columns), zip(*columns.values(), strict=True))


def _proved(change: RankedChange) -> str:
    if change.least_gain is None or change.most_gain is None:
        return "no"
    if change.most_gain - change.least_gain < _UNPROVED:
        return "yes"
    return f"{change.least_gain:.1%} to {change.most_gain:.1%}"


def _print_splits(plan: Plan, network: Network) -> None:
    from sarams.cli.tables import print_table

    if (splits := plan.splits) is None:
        print("Time ran out before the splits were searched; raise --time-limit-s.")
        return
    if splits.changed:
        changed = (ru for ru in network.rus if ru.id in splits.changed)
        print_table(
            ["Best splits", "from", "to"], ([ru.id, ru.split, splits.assignment[ru.id]] for ru in changed)
        )
    print(
        f"{len(splits.changed)} splits changed. On {splits.held_out_samples} held-out samples: "
        f"{splits.held_out_before_m:.4g} m to {splits.held_out_after_m:.4g} m, a gain of {splits.gain:.1%}."
    )
    extent = "complete" if splits.complete else "not complete"
    print(f"The search was {extent}: {splits.assignments_tried} assignments scored.")
