"""Wait on a condition, with a bound."""

import time


def wait_until(condition, what, *, timeout=60.0, step=None):
    """Return the first truthy `condition()`. `step` runs between looks, to spin an executor."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        if step is None:
            time.sleep(0.02)
        else:
            step()
    return value
