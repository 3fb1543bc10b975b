"""Recorded lead-vehicle speeds, read from files as people have them. See docs/recordings.md."""

from hocbf_fmu.cosim.traces.read import read_trace
from hocbf_fmu.cosim.traces.trace import Trace

__all__ = ["Trace", "read_trace"]
