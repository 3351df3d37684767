import importlib.util
import itertools
import os
import sys
import uuid
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "test")]  # pytest 6 has no setting for this

# Tests keep to this machine, and one BLAS thread is fastest on problems this small.
os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# Hundreds of processes start, and each would compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

CHOSEN_DOMAIN = os.environ.get("ROS_DOMAIN_ID")  # the others may belong to other people
WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
WORKERS = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))
DOMAINS = itertools.cycle(range(24 + WORKER % 78, 102, WORKERS))


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros") and importlib.util.find_spec("rclpy") is None:
        pytest.skip("needs rclpy: source ROS 2 or install the [ros] extra")


@pytest.fixture(scope="session")
def cases():
    """The folder of reference cases, which lies beside the checkout."""
    folder = ROOT.parent / "shared" / "cases"
    if not folder.is_dir():
        pytest.skip("the reference cases are not in ../shared/cases")
    return folder


@pytest.fixture(scope="session")
def lab(cases):
    """The folder of labs' problems, beside that of the reference cases."""
    return cases.parent / "lab"


@pytest.fixture
def pdesm(tmp_path):
    """Starts `pdesm` commands, and ends what is left of them after the test."""
    from support.command import Commands

    with Commands(tmp_path) as commands:
        yield commands
    commands.print_logs()  # pytest shows them if the test has failed


@pytest.fixture
def observer(namespace):
    """A real node in the test's namespace, from which to watch and steer a swarm."""
    from support.observer import Observer

    with Observer(namespace) as node:
        yield node


@pytest.fixture
def namespace(monkeypatch, request):
    """A ROS namespace that no other test uses. Tests with nodes also get a domain to themselves.

    Discovery remembers a killed node for 20 s, and localhost has room for 32 processes a domain.
    """
    if request.node.get_closest_marker("ros") and not CHOSEN_DOMAIN:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(next(DOMAINS)))
    return f"/test_{uuid.uuid4().hex[:8]}"
