"""Which parents a node follows to their end."""

import os
import sys

import pytest
from support.waiting import wait_until

NODE = """
import pathlib, os, time
from pdesm_ros.supervision.launcher import Launcher

launcher, shell = Launcher.of_node(), os.getppid()
pathlib.Path("started").touch()
while os.getppid() == shell:
    time.sleep(0.01)
print(launcher.has_ended(), flush=True)
"""


@pytest.mark.parametrize(("prefix", "follows"), [("", True), ("nohup", False)])
def test_only_nohup_lets_a_node_outlive_its_shell(pdesm, tmp_path, prefix, follows):
    script = f'{prefix} "$0" -c "$1" & wait'
    shell = pdesm.start("sh", "-c", script, sys.executable, NODE, PYTHONPATH=pdesm.search_path)
    wait_until((tmp_path / "started").exists, "the node")
    os.kill(shell.process.pid, 9)
    assert wait_until(lambda: shell.stdout.endswith("\n") and shell.stdout, "it") == f"{follows}\n"
