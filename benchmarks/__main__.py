import argparse
import gc
import os
import platform
from pathlib import Path

from benchmarks import (
    cpus,
    deadlines,
    drones,
    faults,
    frame,
    load,
    planning,
    quality,
    real_sizes,
    robustness,
    scale,
    service,
    speed,
    terrain,
    tracking,
)
from benchmarks.common import Settings
from sarams.solver.loading import load_kernels

PARTS = {
    "speed": speed.run,
    "solvers": speed.run_solvers,
    "sites": speed.run_sites,
    "plan": planning.run,
    "variants": speed.run_variants,
    "quality": quality.run,
    "race": quality.run_race,
    "scale": scale.run,
    "drones": drones.run,
    "sectors": drones.run_large,
    "power": real_sizes.run_power,
    "airtime": real_sizes.run_airtime,
    "hold": real_sizes.run_hold,
    "frame": frame.run,
    "terrain": terrain.run,
    "views": terrain.run_views,
    "watch": drones.run_watch,
    "floors": real_sizes.run_floors,
    "tracking": tracking.run,
    "loop": robustness.run_loop,
    "mixer": robustness.run_mixer,
    "start": service.run_start,
    "cpus": cpus.run,
    "service": service.run,
    "deadlines": deadlines.run,
    "load": load.run,
    "faults": faults.run,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="Run on an otherwise idle machine."
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--cases", type=Path, help="a folder of FAMILY.jsonl files to use in place of seeds")
    parser.add_argument("--out", type=Path, default=Path("docs"), help="where the plot goes")
    parser.add_argument("--sites", type=Path, help="a site list that `sarams import-sites` can read")
    parser.add_argument(
        "--rasters", type=Path, nargs=2, metavar=("GROUND", "OBSTACLES"), help="in place of a made-up town"
    )
    flags = parser.parse_args()
    load_kernels()
    gc.freeze()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    flags.out.mkdir(parents=True, exist_ok=True)
    for part in flags.only:
        PARTS[part](Settings(flags.first_seed, flags.cases, flags.out, flags.sites, flags.rasters))
