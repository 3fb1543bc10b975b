/* The range of a table's spline over a box. On a part of a cell the spline is one polynomial, which lies between
 * the least and the greatest of its Bezier coefficients there. `tables.py` is its twin. */

#define TABLE_ROUNDING 1.1368683772161603e-13 /* 2^-43: 1024 roundings; a value takes fewer than 14 for each degree */

/* Steps through the Bezier coefficients of an interval along one axis. */
typedef struct {
    long cell, last;
    int lows;                             /* so many levels of de Boor's recurrence take the lower end */
    double shares[MOST_DEGREE + 1], size; /* the B-splines' weights, and a bound on all that was summed */
} Bezier;

static long cell_of(Axis axis, double x) {
    double unused[MOST_DEGREE + 1];
    return spline_weights(axis, 0, x, unused) + axis.degree;
}

static Bezier bezier_before(Axis axis, Interval x) {
    const Bezier before = {cell_of(axis, x.low), cell_of(axis, x.high), -1, {0}, 0};
    return before;
}

/* 0 after the last. */
static int bezier_next(Bezier *b, Axis axis, int order, Interval x) {
    const double *knots = axis.knots;
    const int wide = iv_max(x.low, knots[b->cell]) < iv_min(x.high, knots[b->cell + 1]);
    if (++b->lows > (wide && axis.degree > order ? axis.degree - order : 0)) {
        if (++b->cell > b->last) return 0;
        b->lows = 0;
    }
    knots += b->cell;
    b->shares[0] = order <= axis.degree;
    b->size = 1;
    for (int level = 1; level <= axis.degree; level++) {
        const int differentiates = level + order > axis.degree;
        const double at = level <= b->lows ? iv_max(x.low, knots[0]) : iv_min(x.high, knots[1]);
        double carried = 0;
        for (int i = 0; i < level; i++) {
            const double left = knots[1 + i - level], right = knots[1 + i], part = b->shares[i] / (right - left);
            b->shares[i] = differentiates ? carried - level * part : carried + (right - at) * part;
            carried = differentiates ? level * part : (at - left) * part;
        }
        b->shares[level] = carried;
        if (differentiates) b->size *= 2 * level / (knots[1] - knots[0]);
    }
    return 1;
}

static int on_axis(Axis axis, Interval x) {
    return axis.knots[0] <= x.low && x.low <= x.high && x.high <= axis.knots[axis.count - 1];
}

/* A curve takes `y` alone: it is a surface with one constant line. */
APART Interval iv_table(const Spline *spline, int x_order, int y_order, Interval x, Interval y) {
    const double only_cell[2] = {0, 1};
    const Axis flat = {only_cell, 2, 0}, right = spline->axes[spline->dimensions - 1];
    const Axis down = spline->dimensions == 2 ? spline->axes[0] : flat;
    const long width = right.count - right.degree - 1;
    Interval range = iv(INFINITY, -INFINITY);
    if (!(on_axis(down, x) && on_axis(right, y))) return iv_point(NAN);
    for (Bezier across = bezier_before(down, x); bezier_next(&across, down, x_order, x);) {
        for (Bezier along = bezier_before(right, y); bezier_next(&along, right, y_order, y);) {
            const double *first = spline->coefficients + (across.cell - down.degree) * width + along.cell - right.degree;
            double value = 0, largest = 0, error;
            for (int i = 0; i <= down.degree; i++) {
                for (int j = 0; j <= right.degree; j++) {
                    value += across.shares[i] * along.shares[j] * first[i * width + j];
                    largest = iv_max(largest, fabs(first[i * width + j]));
                }
            }
            error = TABLE_ROUNDING * across.size * along.size * largest + UNDERFLOW_ERROR;
            if (!(fabs(value) + error < INFINITY)) return iv_point(NAN);
            range = iv(iv_min(range.low, value - error), iv_max(range.high, value + error));
        }
    }
    return range;
}
