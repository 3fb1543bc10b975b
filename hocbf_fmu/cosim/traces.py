"""Where the first release had the reader of recordings. Only users' programs import this."""

from ..recordings import Trace, read_trace

__all__ = ["Trace", "read_trace"]
