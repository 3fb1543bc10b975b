"""Limits on several controls at once."""

from .declarations import Declarations


class Limits(Declarations):
    pass
