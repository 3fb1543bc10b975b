"""Branch and bound over one part."""

import heapq
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from .boxes import halves, nearest, probes
from .examine import Examiner, Finding
from .problem import Box, Point

_CROWDED = 200_000  # boxes, past which the search goes deep only, and so needs no more memory


@dataclass(frozen=True)
class Open:
    box: Box
    share: float
    finding: Finding


class Search:
    """Each step splits one box, in turn the largest and the worse half of the last dive.

    The first settles the most. The second reaches a narrow failure, even where a proof stalls elsewhere.
    """

    def __init__(self, examiner: Examiner) -> None:
        self.examiner, self.axes = examiner, examiner.part.axes
        self.settled = 0.0  # the share that is proved or outside
        self.boxes = 0
        self.splits: Counter[int] = Counter()
        self.stuck: Box | None = None  # an open box that cannot be split
        self._largest: list[tuple[float, int, Open]] = []
        self._dive: list[Open] = []
        self._order = count()

    def points(self) -> Iterator[Point]:
        """Run the search, and give the points of open boxes at which the controller may fail."""
        self._dive = self._examined([(self.examiner.part.box, 1.0)], None)
        turn = 0
        while self._dive or self._largest:
            turn += 1
            crowded = len(self._largest) > _CROWDED
            dives = bool(turn % 2) or crowded or not self._largest
            parent = self._dive.pop() if dives and self._dive else heapq.heappop(self._largest)[2]
            yield from probes(parent.box, self.axes, parent.finding.downhill)
            axis, pieces = halves(parent.box, self.axes, parent.finding.blame)
            if pieces:
                self.splits[axis] += 1
            else:
                self.stuck = self.stuck or parent.box
                yield from zip(*parent.box, strict=True)
            children = self._examined([(box, share * parent.share) for box, share in pieces], parent)
            children.sort(key=lambda child: -child.finding.margin)
            while dives and children:
                self._dive.append(children.pop(0 if crowded else -1))
                dives = crowded
            for child in children:
                heapq.heappush(self._largest, (-child.share, next(self._order), child))

    def _examined(self, pieces: list[tuple[Box, float]], parent: Open | None) -> list[Open]:
        left = []
        for box, share in pieces:
            finding = self.examiner(box, parent.finding.control if parent else ())
            self.boxes += 1
            if finding.verdict == "open":
                left.append(Open(box, share, finding))
            else:
                self.settled += share
        return left


def safe_points(examiner: Examiner) -> Iterator[Point | None]:
    """Points that may be safe, from boxes that get smaller. It ends only if the safe set is surely empty.

    None stands for a box that can neither be dropped nor split.
    """
    axes, boxes = examiner.part.axes, deque([examiner.part.box])
    yield nearest([axis.start for axis in axes], boxes[0], axes)
    while boxes:
        box = boxes.pop() if len(boxes) > _CROWDED else boxes.popleft()
        blame = examiner.crossing(box)
        if blame is not None:
            yield from reversed(list(probes(box, axes, {})))
            pieces = halves(box, axes, blame)[1]
            boxes += [piece for piece, _ in pieces]
            if not pieces:
                yield None
