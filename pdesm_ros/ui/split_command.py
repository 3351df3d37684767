"""`pdesm split`: one file for each robot."""

from __future__ import annotations

import argparse
from pathlib import Path

from pdesm_ros.scenario.split import split_scenario
from pdesm_ros.ui import arguments as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_scenario(parser)
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="where they go")


def main(arguments: argparse.Namespace) -> int:
    for path in split_scenario(arguments.scenario, arguments.out, arguments.overrides):
        print(path)
    return 0
