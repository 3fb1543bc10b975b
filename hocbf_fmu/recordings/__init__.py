"""Recorded lead-vehicle speeds, read from files as people have them. See docs/recordings.md."""

from .read import read_trace
from .trace import Trace

__all__ = ["Trace", "read_trace"]
