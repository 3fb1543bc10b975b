"""An escape law outside a run: whether it works from the start, and whether its haven is safe for ever."""
