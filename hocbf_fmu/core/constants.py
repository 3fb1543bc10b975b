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

# The QP (qp/). docs/method/qp.md has the method. A unit row is one that has been scaled to length 1.

# The check of an answer. A row counts as met if it falls short by no more than ROW_TOLERANCE of its constant,
# plus the rounding of the answer, which is ANSWER_ROUNDING of its size.
ROW_TOLERANCE = 1e-9
ANSWER_ROUNDING = 1e-11
UNDERFLOW = 1e-290  # below this, products have lost digits
OPEN_RANGE = 1e3  # stands in for the range of a control without bounds, where that caps what is forgiven
LIMIT_TOLERANCE = 1e-13  # a command further outside a limit, as a share of the row's terms, is moved back

# How far rounding alone can put a unit row below zero, as shares of its offset and of the point's size.
OFFSET_ROUNDING = 1e-13
POINT_ROUNDING = 1e-14
LEAST_POINT_SIZE = 1e-12  # a point that was reached from the start is taken to be this share of it at least

DEPENDENT = 1e-12  # a unit row this close to the span of the active rows lies in it
INDEPENDENT = 1e-6  # only a row this far from that span is taken over from the last sample
REORTHOGONALISE = 0.25  # Gram-Schmidt is repeated if the squared length of a unit row falls below this
STIFFEST = 1e-8  # the least share of a soft row that its slack keeps, so that it never counts as hard
FEW_CONTROLS = 3  # up to which it pays to try a single active row first
SOFT_EDGE = 1e-12  # a soft row within this share of its constant from its edge may be on either side

# The margins by which an active set must be the only optimal one: for a warm start to count, and for a cold
# start to be finished like a warm one. The first is the stricter, so both starts give the same bits.
WARM_MARGIN = 1e-7
COLD_MARGIN = 1e-10

# Relaxing an infeasible QP. Rows with these shares of a conflict's largest multiplier take part in it, and
# are taken to be equalities from then on.
CONFLICT_SHARE = 1e-10
EQUALITY_SHARE = 1e-5
EQUALITY_PIVOT = (
    1e-2  # an inactive row becomes an equality only if it is this far from the span of the others
)
CONFLICT_ROUNDING = 1e-15  # a conflict is relaxed by this share of its terms more, so that it does vanish
LEVEL_ROUNDING = 1e-6  # a level may exceed one that was feasible by this share
FIRST_DROP = 0.125  # the share by which the level is first lowered after a conflict; it then doubles
PROJECTIONS_A_ROW = 16  # the most that relaxing may take, for each row that may be relaxed


# The certificate (certificate/).
# docs/method/certificate.md has the method. Only the first three constants bear on the proof's truth.

SUM_ROUNDING = 2.0**-40  # covers the relative rounding of a sum of up to 4000 products
LARGEST_RADIUS = 1e100  # a wider interval counts as unknown, so that a slope's underflow cannot matter
CLOCK_TOLERANCE = 1e-6  # by this share a step may differ from the period

# The pieces into which a stretch of time is cut. All four are powers of two.
CAREFUL_PIECES = 8  # after one piece gave no proof
FINE_PIECES = 32  # the most for the sake of accuracy
MOST_PIECES = 256  # the most for a stiff plant
RELAXING_STREAK = 16  # after this many good pieces, longer ones are tried again
COARSE_SHARE = 0.02  # a piece is halved if its nonlinearity is more than this share of what a state sweeps
SLACK_SHARE = 0.05  # or if its length is uncertain by more than this share of a state's time constant

# The a-priori enclosure: how often it is checked, and how it is guessed.
BOX_TRIES = 5
WIDENING_PASSES = 8  # beyond one for each state
BOX_PADDING = 0.1  # of the distance that a state can move
LEAST_PADDING = 1e-100

# The series of the matrix exponential stops when what it leaves out is this share of what a state sweeps.
TRUNCATION_SHARE = 1e-6
ERROR_SHARE = 0.1  # or this share of the error that it has already
LEAST_TERMS = 3  # so that a control reaches the states behind it, even at rest
MOST_TERMS = 16

GATHERING_STRIDE = 4  # pieces after which the remainder is turned into generators
NEGLIGIBLE_SHARE = 1e-4  # a remainder below this share of what a state sweeps is not worth a generator
REPLACEMENT_SHARE = (
    0.9  # a line becomes a plain interval if that is narrower than this share of its remainder
)
NARROWING_ALLOWANCE = 1e-9  # so that rounding alone does not make a function lose its slopes

# The monitor. A plant's integrator may miss this share of 1 + |x| in a period.
INTEGRATION_ALLOWANCE = 1e-6
FLOOR_ALLOWANCE = 1e-9  # a state that is measured further below its floor is outside the safe set

# The search: its trials, and then those that only ask for a proof.
ROUNDS = 6
RESCUES = 3
OVERSHOOT = 0.002  # a row is asked to rise by this share more, so that a slightly curved one is met
SETTLED_SHARE = 0.02  # a row may miss what was foretold by this share of its change
STEERING_ROUNDING = 1e-10  # of a row's terms

# The rows aim inside each barrier by the sum of: shares of its uncertainty, of its distance from a plane
# during a piece, and of the size of its terms; and a least margin.
MARGIN_OF_SPREAD = 0.25
MARGIN_OF_CURVATURE = 0.25
MARGIN_OF_SIZE = 1e-5
LEAST_MARGIN = 1e-8
DIP_PIECES = 4  # a dip grows with the square of the time for up to this many pieces; more mean a stiff plant
DIP_OF_CURVATURE = 2.5  # a curve dips below its chord by twice its distance from the nearest line

# The escape (certificate/rollout and certificate/escape). docs/method/escape.md has the method.

ESCAPE_MOST_STEPS = 2000  # periods in a horizon
ESCAPE_TRIALS = 4  # commands for which a sample tries a proof, the law's own included
LAW_ROUNDING = 1e-7  # of a control's size: a proof allows the law's command this error, which is then checked
ESCAPE_SPENDING_SHARE = (
    0.15  # of the spare margin, in one sample; with 0.3 a noisy pendulum's command chatters
)
ESCAPE_OVERSHOOT = 1.2  # a missing margin is asked for this many times, so that a curved one is met
ESCAPE_ARRIVAL_STEPS = 32  # in these last periods of a horizon, the search watches the set enter the haven
FOLDING_TIE = 2.0**-16  # folding takes closer scores as equal, so that rounding does not choose among them
FOLDED_SHARE = 0.5  # of its capacity, which a set keeps when it is folded
ESCAPE_SETTLED_SHARE = 0.02  # a smaller change of the command, beside its distance from the law, is not tried
