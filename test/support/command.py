"""Run `pdesm` as a user would: in a process of its own, from outside the checkout."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil

from support.waiting import PATIENCE

ROOT = Path(__file__).resolve().parents[2]


def _default_signals():
    """Under `nohup`, or in a script's background, a child would inherit these as ignored."""
    for number in (signal.SIGHUP, signal.SIGINT):
        signal.signal(number, signal.SIG_DFL)


class Command:
    """A started command. Its output goes to files, so that it never blocks on a pipe."""

    def __init__(self, words, folder, name, environment):
        self._out, self._err = folder / f"{name}.out", folder / f"{name}.err"
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                [str(word) for word in words],
                cwd=folder,
                env={**os.environ, **environment},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
                preexec_fn=_default_signals,
            )

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    def wait(self):
        return self.process.wait(timeout=PATIENCE)

    def result(self, code=0):
        """What `--json` printed, given that the command exits with `code`."""
        assert self.wait() == code, self.stdout + self.stderr
        assert "Traceback" not in self.stderr
        return json.loads(self.stdout)

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def child(self, *words):
        """The one child whose command line has all these words."""
        (found,) = (each for each in self.children() if set(words) <= set(each.cmdline()))
        return found

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def end(self):
        if self.process.poll() is None:
            children = self.children()
            self.press_ctrl_c()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(timeout=30)
            self.process.kill()
            for child in children:
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.kill()


class Commands:
    def __init__(self, folder):
        self._folder = folder
        self._started = []
        self.search_path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))

    def __call__(self, *words, **environment):
        return self._module("pdesm_ros", words, environment)

    def host(self, *words):
        """Start `pdesm_node`, as a launch file would."""
        return self._module("pdesm_ros.ros.host", words, {})

    def _module(self, name, words, environment):
        return self.start(
            sys.executable, "-m", name, *words, PYTHONPATH=self.search_path, **environment
        )

    def start(self, *words, **environment):
        """Start any other program."""
        command = Command(words, self._folder, f"command{len(self._started)}", environment)
        self._started.append(command)
        return command

    def print_logs(self):
        for command in self._started:
            print(*command.process.args[1:], "\n", command.stderr[-4000:])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for command in self._started:
            command.end()


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
