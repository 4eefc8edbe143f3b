"""A function's values on a grid, with a bound on their rounding error.

The error of a formula such as exp(x) − 1 − x is far larger than its values suggest, so it is
measured. Rounding is told from a real feature in two ways: it is everywhere, and it is made of
jumps, which no magnification smooths.
"""

from typing import NamedTuple

import numpy as np

from plbicl._utils.scan.grid import distance_to_anchor
from plbicl._utils.types import Booleans, Floats, Function

ORDER = 6  # of the differences that remove a smooth trend
_ULPS = 8 * np.finfo(float).eps
_UNDERFLOW = 1e-300
_BLOCK = 128


class Samples(NamedTuple):
    """The values y of a function at increasing x, each wrong by up to about ``noise``."""

    x: Floats
    y: Floats
    noise: Floats

    def every(self, stride: int) -> "Samples":
        return Samples(*(values[::stride] for values in self))

    def at(self, f: Function, x: Floats) -> "Samples":
        """New samples within the range of these, whose noise they inherit."""
        y = f(x)
        right = np.searchsorted(self.x, x).clip(1, len(self.x) - 1)
        inherited = np.maximum(self.noise[right - 1], self.noise[right])
        return Samples(x, y, np.fmax(inherited, _ULPS * abs(y)))

    def sags(self) -> tuple[Floats, Floats]:
        """How far each inner value lies below its neighbours' chord, and the noise in that."""
        x, y, noise = self
        steps = np.diff(x)
        left, right = steps[1:] / (x[2:] - x[:-2]), steps[:-1] / (x[2:] - x[:-2])
        sag = left * (y[:-2] - y[1:-1]) + right * (y[2:] - y[1:-1])
        return sag, np.maximum(left * noise[:-2] + right * noise[2:], noise[1:-1])


def measure(f: Function, x: Floats, y: Floats, interval: tuple[float, float]) -> Samples:
    """The finite values y of f on a graded grid x of this interval, with their noise."""
    slopes = abs(np.diff(y) / np.diff(x))
    slopes = np.minimum(np.append(slopes, np.inf), np.append(np.inf, slopes))
    size = abs(y) + abs(x) * slopes  # the second term is for the rounding of x within the formula
    noise = _ULPS * size + _UNDERFLOW
    if len(x) < 2 * _BLOCK:
        return Samples(x, y, noise)
    distance = distance_to_anchor(x, *interval)
    usual = (distance > 0.1) & (distance < 10)
    typical = np.median(abs(y[usual] if usual.any() else y))
    before, after = (np.clip(np.arange(len(x)) + step, 0, len(x) - 1) for step in (-32, 32))
    trend = abs(y[after] - y[before]) / (x[after] - x[before])
    # Beyond this the values are wrong, whatever the cause.
    most = 1e-6 * (size + (typical + 1e-7) * (1 + abs(x))) + 1e-12 * trend
    measured = _cancellation(f, Samples(x, y, noise), distance)
    return Samples(x, y, np.maximum(noise, np.minimum(measured, most)))


def remeasure(f: Function, window: Samples) -> Samples:
    """A magnified window, with the noise that a steep trend hid on the coarser grid."""
    x, y, noise = window
    level, expected = _level(roughness(x, y)), np.median(noise)
    if expected < level < 1e6 * expected and _has_jumps(f, x[:1], x[-1:], level / 300):
        return Samples(x, y, np.maximum(noise, level))
    return window


def allow_for_jump(f: Function, samples: Samples, at: float, size: float) -> Samples | None:
    """The samples with more noise, if this jump is one of many tiny ones, and so is rounding."""
    x, _, noise = samples
    distances = np.geomspace(1e-14 * abs(at) + 1e-30, 100 + abs(at), 100)
    ends = np.unique((at + np.append(-distances, distances)).clip(x[0], x[-1]))
    beside = samples.at(f, ends)
    quiet = np.maximum(beside.noise[:-1], beside.noise[1:]) < 1000 * size
    quiet &= (ends[1:] < at) | (at < ends[:-1])
    again = quiet & _has_jumps(f, ends[:-1], ends[1:], np.array(size / 50))
    if again.sum() < 2 or size > 1e-9 * abs(beside.y[1:][again]).max():
        return None
    # Rounding of the argument scales with f, and that of a term that cancels does not.
    factor = 2 * size / np.interp(at, x, noise)
    return samples._replace(noise=noise * factor if factor < 1e4 else np.maximum(noise, 2 * size))


def roughness(x: Floats, y: Floats) -> Floats:
    """What is left of each ORDER + 1 neighbouring values, on the last axis, without their trend."""
    x = x / np.ptp(x, axis=-1, keepdims=True)
    signs = np.resize([1.0, -1.0], x.shape[-1])
    for order in range(1, ORDER + 1):
        widths = x[..., order:] - x[..., :-order]
        y, signs = np.diff(y) / widths, np.diff(signs) / widths
        scale = abs(signs).min(axis=-1, keepdims=True)
        y, signs = y / scale, signs / scale
    return np.asarray(np.nan_to_num(y / abs(signs), posinf=0, neginf=0))


def _cancellation(f: Function, samples: Samples, distance: Floats) -> Floats:
    """The noise that the values show, where it exceeds the rounding of the result."""
    x, y, noise = samples
    rough = roughness(x, y)
    count = len(rough) // _BLOCK
    rough, expected = (v[: count * _BLOCK].reshape(count, _BLOCK) for v in (rough, noise))
    level, expected = _level(rough), np.median(expected, axis=1)
    noisy = np.flatnonzero(level > 4 * expected)
    if len(noisy):
        step = -(-len(noisy) // 32)
        tried = noisy[::step]
        ends = x[tried * _BLOCK], x[(tried + 1) * _BLOCK]
        jumps = _has_jumps(f, *ends, np.maximum(level / 300, expected / 8)[tried])
        noisy = noisy[np.repeat(jumps, step)[: len(noisy)]]
    if not len(noisy):
        return np.zeros(len(x))
    # Where the steps of the rounding lie far apart, a block shows none. So the noise is taken to
    # reach a factor of 100 further, and never to fall below its least level.
    place = np.cumsum(np.diff(x) / np.maximum(distance[1:], distance[:-1]))
    place = place[: count * _BLOCK : _BLOCK]
    near = abs(place[:, None] - place[noisy]) < np.log(100)
    level = np.where(near, level[noisy], level[noisy].min()).max(axis=1)
    return np.asarray(level[np.minimum(np.arange(len(x)) // _BLOCK, count - 1)])


def _level(rough: Floats) -> Floats:
    """A bound on the noise that this roughness shows, or 0 if its sign seldom changes."""
    ragged = (np.diff(np.sign(rough)) != 0).mean(axis=-1) > 0.4
    return np.asarray(32 * np.median(abs(rough), axis=-1) * ragged)


def _has_jumps(f: Function, low: Floats, high: Floats, least: Floats) -> Booleans:
    """Whether the roughness in each interval survives a magnification by 10⁹."""
    rows, survives = np.arange(len(low)), np.ones(len(low), bool)
    for _ in range(9):
        x = np.linspace(low, high, 61, axis=1)
        rough = abs(roughness(x, f(x.ravel()).reshape(x.shape)))
        worst = rough.argmax(axis=1)
        survives &= (rough[rows, worst] > least) | (np.diff(x) <= 0).any(axis=1)
        low, high = x[rows, worst], x[rows, worst + ORDER]
    return survives
