"""Wait on a condition, with a bound."""

import time

PATIENCE = 240.0  # s; it only ends a hang, so it leaves room for a machine that is overloaded


def wait_until(condition, what, *, timeout=PATIENCE, step=None):
    """Return the first truthy `condition()`. `step` runs between looks, to spin an executor."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        if step is None:
            time.sleep(0.02)
        else:
            step()
    return value
