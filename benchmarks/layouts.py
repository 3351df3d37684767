"""Drive seeded random layouts in simulated time, and print the worst of each figure."""

import argparse
import statistics
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.fleet import Fleet, random_layout


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=600, help="how many layouts (%(default)s)")
    rows = []
    for seed in range(parser.parse_args().seeds):
        fleet = Fleet(*random_layout(seed))
        fleet.run_until_arrived()
        miss = max(map(fleet.miss, fleet.names))
        rows.append((fleet.sim.separation, fleet.floor_gap, fleet.overspeed, miss, fleet.sim.time))
    separation, floor_gap, overspeed, miss, seconds = zip(*rows, strict=True)
    print(f"all arrived in {len(rows)} layouts")
    print(f"least gap between robots: {100 * min(separation):.1f} cm")
    print(f"least gap to a wall or an obstacle: {100 * min(floor_gap):.1f} cm")
    print(f"largest command: {max(overspeed):.3f} of its limit")
    print(f"largest distance from a slot: {100 * max(miss):.1f} cm")
    print(f"seconds to arrive: median {statistics.median(seconds):.0f}, most {max(seconds):.0f}")


if __name__ == "__main__":
    main()
