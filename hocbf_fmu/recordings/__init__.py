"""Recorded lead-vehicle speeds, read from files as people have them. See docs/reference/recordings.md."""

from .read import Trace, read_trace

__all__ = ["Trace", "read_trace"]
