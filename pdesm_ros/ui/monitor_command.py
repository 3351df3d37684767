"""`pdesm monitor`: the live dashboard, in a window or a terminal."""

from __future__ import annotations

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--namespace", help="the swarm to show (default: the first one found)")
    parser.add_argument("--text", action="store_true", help="show the table in this terminal")


def main(arguments: argparse.Namespace) -> int:
    raise NotImplementedError
