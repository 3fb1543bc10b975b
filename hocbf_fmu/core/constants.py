"""The thresholds and margins of the core, each named and explained once.

Every number in capitals here is also a macro of the same name in the C code; see `export/c/constants.py`.
"""

# The step (step.py and step.h).

# A step counts as too long from this multiple of the design's longest step. The margin is for hosts that
# compute a step as the difference of two times.
STEP_MARGIN = 1 + 1e-6
# The relative rounding error of a difference of two times: two units in the last place of a double.
TIME_ROUNDING = 4.5e-16
# A row a . u + b counts as zero within this share of the size of its terms. It decides only the outputs
# `active` and `culprit`, and never a status.
ROW_ROUNDING = 1e-9

# The QP (qp/).


# The certificate (certificate/).
