"""`pdesm init`: a starter scenario."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from pdesm_ros.scenario.starter import write_starter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", default="swarm.yaml", type=Path, help="the new file (%(default)s)"
    )


def main(arguments: argparse.Namespace) -> int:
    write_starter(arguments.file)
    print(f"Wrote {arguments.file}. Try: pdesm solve {shlex.quote(str(arguments.file))}")
    return 0
