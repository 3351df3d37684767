"""A cost and a set of one's own, which own_cost.yaml names. Run this file to check them."""

import numpy as np


class WorstRange:
    """The distance from x to the farthest waypoint of an elliptical patrol."""

    def __init__(self, center, half_axes, waypoints=2000):
        angles = np.linspace(0, 2 * np.pi, waypoints, endpoint=False)
        self.route = np.add(center, half_axes * np.c_[np.cos(angles), np.sin(angles)])
        self.spacing = 2 * np.pi * max(half_axes) / waypoints  # no two in a row are farther apart

    def value(self, x):
        return np.linalg.norm(x - self.route, axis=1).max()

    def subgradient(self, x, epsilon):
        # A waypoint within ε of the farthest gives an ε-subgradient, so most can be skipped.
        away = x - self.route[:: 1 + int(min(epsilon / self.spacing, len(self.route)))]
        ranges = np.linalg.norm(away, axis=1)
        return away[ranges.argmax()] / (ranges.max() or 1)


class Corridor:
    """The points within `width` of the segment from `start` to `end`."""

    def __init__(self, start, end, width):
        self.start, self.along, self.width = np.array(start), np.subtract(end, start), width

    def project(self, x):
        share = (x - self.start) @ self.along / (self.along @ self.along)
        foot = self.start + np.clip(share, 0, 1) * self.along
        distance = np.linalg.norm(x - foot)
        return x if distance <= self.width else foot + (x - foot) * self.width / distance


if __name__ == "__main__":
    from pdesm_ros import check_set, check_term

    check_term(WorstRange(center=[1, 2], half_axes=[3, 1]), dimension=2)
    check_set(Corridor(start=[0, 0], end=[4, 1], width=0.5), dimension=2)
    print("both are sound")
