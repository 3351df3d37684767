"""The `pdesm` command: its sub-commands, and how errors become exit codes."""

from __future__ import annotations

import argparse
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence

BAD_INPUT = 2

# Each has a module NAME_command, with `add_arguments(parser)` and `main(arguments)`.
COMMANDS = {
    "run": "start a swarm as ROS 2 nodes on this machine, and wait for its result",
    "agent": "start one robot's nodes, on that robot's computer",
    "stop": "latch or release a swarm's emergency stop, and wait until its robots confirm",
    "solve": "compute the same iterates offline, with no ROS",
    "compare": "run methods side by side on a simulated network, with no ROS",
    "check": "validate and describe a scenario",
    "split": "write each robot a file with its own private part only",
    "init": "write a commented starter scenario",
    "plot": "draw figures from traces",
    "monitor": "watch a live swarm",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Exit 0 on success, 1 for any other outcome, and 2 for bad input."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # an ASCII locale must not choke on ε or é
        sys.stdout.reconfigure(errors="backslashreplace")
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _dispatch(words)
    except KeyboardInterrupt:
        return 1
    except BrokenPipeError:  # as in `pdesm check x | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous)


def _dispatch(words: list[str]) -> int:
    # Imported here, so that Ctrl-C during these slow lines leaves no traceback.
    from pdesm_ros.keys import SettingError
    from pdesm_ros.scenario.errors import ScenarioError
    from pdesm_ros.supervision.environment import RosMissingError

    arguments = _parser(words[0] if words else "").parse_args(words)
    try:
        code: int = arguments.main(arguments)
    except ScenarioError as error:
        print(error, file=sys.stderr)
    except (SettingError, RosMissingError) as error:
        print(f"pdesm {words[0]}: {error}", file=sys.stderr)
    except BrokenPipeError:
        raise
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"pdesm {words[0]}: {where}{error.strerror or error}", file=sys.stderr)
    else:
        return code
    return BAD_INPUT


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pdesm", description="Distributed convex optimisation for robot swarms."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"pdesm {name}: {summary}.")
        if name == chosen:
            module = importlib.import_module(f"pdesm_ros.ui.{name}_command")
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    return parser
