import importlib.util
import os
import uuid
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# Tests keep to this machine, and one BLAS thread is fastest on problems this small.
os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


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


@pytest.fixture
def namespace():
    """A ROS namespace that no other test uses."""
    return f"/test_{uuid.uuid4().hex[:8]}"
