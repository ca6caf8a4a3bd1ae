"""Why recovery is possible, second half: one measurement of two unknowns, and three answers."""

import math
from dataclasses import dataclass
from typing import TypeAlias

Point: TypeAlias = tuple[float, float]
_TINY = 1e-9


@dataclass(frozen=True)
class TwoUnknowns:
    """b = f₁x₁ + f₂x₂. Every point on a line through the true x gives that same b."""

    truth: Point = (1.0, 0.0)
    angle: float = 30.0
    """Of f, in degrees from the first axis. The line is at right angles to f."""

    @property
    def f(self) -> Point:
        turn = math.radians(self.angle)
        return _cleaned((math.cos(turn), math.sin(turn)))

    @property
    def b(self) -> float:
        return _cleaned((self.f[0] * self.truth[0] + self.f[1] * self.truth[1], 0))[0]

    def least_l2(self) -> Point:
        """Where a growing circle first touches the line."""
        return _cleaned((self.b * self.f[0], self.b * self.f[1]))

    def least_l1(self) -> list[Point]:
        """Where a growing diamond does: a corner, or the two ends of an edge that lies on it."""
        least = min(map(l1_norm, self.least_l0()))
        return [point for point in self.least_l0() if l1_norm(point) <= least + _TINY]

    def least_l0(self) -> list[Point]:
        """Where the line crosses an axis."""
        (first, second), b = self.f, self.b
        if not b:
            return [(0.0, 0.0)]
        return [*([(b / first, 0.0)] if first else []), *([(0.0, b / second)] if second else [])]

    def is_truth(self, point: Point) -> bool:
        return math.dist(point, self.truth) < 1e-6

    def through(self, point: Point) -> "TwoUnknowns":
        """With the line turned about the true x, by whole degrees, to pass through `point`."""
        across, up = point[0] - self.truth[0], point[1] - self.truth[1]
        return self.turned(round(math.degrees(math.atan2(up, across)) - 90) - self.angle)

    def turned(self, degrees: float) -> "TwoUnknowns":
        return TwoUnknowns(self.truth, (self.angle + degrees + 90) % 180 - 90)

    def verdicts(self) -> dict[str, str]:
        """For each norm, whether it found the true x, and why."""
        l1, l0 = self.least_l1(), self.least_l0()
        right = "It is the true x."
        missed = "It is sparse, but it is not the true x."
        if len(l1) > 1:
            by_l1 = "A whole edge of the diamond lies on the line, so ℓ1 cannot choose."
        elif self.is_truth(l1[0]):
            by_l1 = f"The diamond touches with a corner, and corners are sparse. {right}"
        elif all(self.truth) or not self.b:
            by_l1 = missed
        else:
            by_l1 = f"The other corner touches first: the true entry weighs too little. {missed}"
        if not any(map(self.is_truth, l0)):
            by_l0 = (
                "The true x is not sparse."
                if all(self.truth)
                else "The measurement does not see x."
            )
            by_l0 += " No sparse answer can find it."
        elif len(l0) > 1:
            by_l0 = (
                "Of all the points on the line only two are sparse, and one is the true x. "
                "A second measurement would tell which."
            )
        else:
            by_l0 = f"Only one point on the line is this sparse. {right}"
        if self.is_truth(self.least_l2()):
            by_l2 = f"{right} That is luck: the line happens to be square to it."
        else:
            by_l2 = (
                "A circle has no corners, so it shares b among all that was measured. It misses."
            )
        return {"ℓ2": by_l2, "ℓ1": by_l1, "ℓ0": by_l0}


def l1_norm(point: Point) -> float:
    return abs(point[0]) + abs(point[1])


def _cleaned(point: Point) -> Point:
    first, second = (0.0 if abs(value) < _TINY else value for value in point)
    return first, second
