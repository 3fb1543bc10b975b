"""What the proof of an escape computes. See docs/method/escape.md."""

from ..graph.nodes import mask_of
from ..parts import Parts


def escape_reads(parts: Parts) -> int:
    """The mask of all that the law, its saturation and the haven depend on. The proof must track it."""
    if parts.escape is None:
        return 0
    bounds = [bound for control in parts.controls for bound in control.limits]
    margins = [limit.margin for limit in parts.limits]
    return mask_of([*parts.escape.commands, *parts.escape.haven, *bounds, *margins])
