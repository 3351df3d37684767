"""Run benchmarks one after another: those named on the command line, or else the timed ones."""

import os
import subprocess
import sys
from pathlib import Path

TIMED = ("exchange_rate", "time_to_answer", "offline_speed", "many_nodes", "packet_loss", "loading")


def main(names):
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    failed = []
    for name in names or TIMED:
        print(f"\n== {name}", flush=True)
        script = Path(__file__).with_name(f"{name}.py")
        if subprocess.run([sys.executable, "-u", script], env=environment).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"These did not finish: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
