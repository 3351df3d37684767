"""Strike seeded layouts with random pose faults, and count false alarms where there is none."""

import argparse
import collections
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.pose_faults import false_alarms, fault_trial, imperfect_fleet


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=680, help="runs with a fault (%(default)s)")
    parser.add_argument("--sound", type=int, default=200, help="runs with none (%(default)s)")
    options = parser.parse_args()
    trials = [fault_trial(seed) for seed in range(options.faults)]
    kinds = collections.defaultdict(list)
    for trial in trials:
        kinds[trial.kind].append(trial)
    print(f"{'fault':36}runs  all arrived  most driven blind, m")
    for kind, each in sorted(kinds.items()):
        arrived, blind = sum(t.arrived for t in each), max(t.blind for t in each)
        print(f"{kind:36}{len(each):4}{arrived:13}{blind:22.2f}")
    print(f"most driven blind: {max(t.blind for t in trials):.2f} m")
    print(f"least true gap to a robot, a wall or an obstacle: {min(t.gap for t in trials):.3f} m")
    print(f"largest true distance from a slot on arrival: {max(t.miss for t in trials):.3f} m")
    print(f"robots that stood with no named cause: {sum(len(t.unexplained) for t in trials)}")

    alarms = arrivals = 0
    for seed in range(options.sound):
        fleet = imperfect_fleet(seed)
        for name, alarm in false_alarms(fleet).items():
            alarms += 1
            print(f"seed {seed}: {name}: {alarm}")
        arrivals += all(driver.arrived(fleet.now) for driver in fleet.drivers.values())
    print(f"false alarms in {options.sound} runs with no fault: {alarms}; {arrivals} runs arrived")


if __name__ == "__main__":
    main()
