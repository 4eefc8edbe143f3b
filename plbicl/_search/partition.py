"""A partition in a form that does not depend on the numbering of its clusters."""

from typing import NamedTuple

import numpy as np

from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Integers


class Partition(NamedTuple):
    """Labels in order of first appearance, at a few bits each: every optimum is kept."""

    bits: bytes
    length: int

    @classmethod
    def of(cls, labels: Integers, n_clusters: int) -> "Partition":
        # One slot more than clusters: NO_LABEL indexes it from the end.
        first = np.full(n_clusters + 1, len(labels))
        np.minimum.at(first, labels, np.arange(len(labels)))
        first[NO_LABEL] = -1
        codes = first.argsort().argsort().astype(np.min_scalar_type(n_clusters))[labels]
        planes = (np.packbits(codes & (1 << bit)) for bit in range(n_clusters.bit_length()))
        return cls(b"".join(plane.tobytes() for plane in planes), len(labels))

    def labels(self) -> Integers:
        planes = np.frombuffer(self.bits, np.uint8).reshape(-1, (self.length + 7) // 8)
        labels = np.full(self.length, NO_LABEL, np.int64)
        for bit, plane in enumerate(planes):
            labels += np.unpackbits(plane, count=self.length).astype(np.int64) << bit
        return labels
