/* A command against the rows as they were given. Rows are numbered: hard ones, soft ones, and then limits. */

#define SOFT_ROW(i) (N_HARD + (i))
#define LIMIT_ROW(i) (N_HARD + N_SOFT + (i))

/* a . u, for the row with this number. */
HOT double applied(const Row *row, int index, const double *u) {
    double sum = 0;
    (void)index;
    for (int k = 0; k < ROW_SIZE(index); k++) sum += row->a[k] * u[ROW_COLUMN(index, k)];
    return sum;
}

/* Whether u is within its bounds and meets every row, soft ones too, apart from one hard row. */
HOT int is_allowed(const Problem *qp, const double *u, int apart_from) {
    for (int j = 0; j < N_CONTROLS; j++) {
        if (!(u[j] >= qp->lower[j] && u[j] <= qp->upper[j])) return 0;
    }
    for (int i = 0; i < N_HARD; i++) {
        if (i != apart_from && !(applied(&qp->hard[i], i, u) + qp->hard[i].b >= 0)) return 0;
    }
    for (int i = 0; i < N_SOFT; i++) {
        if (!(applied(&qp->soft[i], SOFT_ROW(i), u) + qp->soft[i].b >= 0)) return 0;
    }
    for (int i = 0; i < N_LIMITS; i++) {
        if (!(applied(&qp->limits[i], LIMIT_ROW(i), u) + qp->limits[i].b >= 0)) return 0;
    }
    return 1;
}

/* Whether u meets the limits, to rounding. A row that is not finite fails the comparison, and is left out. */
HOT int meets_limits(const Problem *qp, const double *u) {
    for (int i = 0; i < N_LIMITS; i++) {
        const Row *row = &qp->limits[i];
        const double value = applied(row, LIMIT_ROW(i), u) + row->b;
        double size = fabs(row->b);
        if (value >= 0) continue;
        for (int k = 0; k < ROW_SIZE(LIMIT_ROW(i)); k++) size += fabs(row->a[k] * u[ROW_COLUMN(LIMIT_ROW(i), k)]);
        if (value < -LIMIT_TOLERANCE * size) return 0;
    }
    return 1;
}

/* The bounds of a control that are in force after a bad input: one that is NaN is left out, and two that
 * cross leave the control where it is. */
HOT void known_bounds(double *lower, double *upper, double u) {
    if (*lower > *upper) *lower = *upper = u;
    if (isnan(*lower)) *lower = -INFINITY;
    if (isnan(*upper)) *upper = INFINITY;
}
