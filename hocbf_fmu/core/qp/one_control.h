/* The QP with one control, solved without iteration: its work grows with the square of the rows at worst.
 * Limits and hard rows cut the range to an interval, and the answer is the cost's minimum moved into it. */

typedef struct {
    char binds[AT_LEAST_ONE(N_SOFT)]; /* the soft rows that bound last time: only ever a first guess */
} Workspace;

/* The minimum of the cost if just these soft rows bind. Each is a spring from where it starts to. */
HOT double balance(const Problem *qp, const char *binds) {
    double total = qp->hessian[0][0], pull = total * qp->center[0];
    int bound = 0;
    for (int i = 0; i < N_SOFT; i++) {
        if (binds[i]) {
            const double grip = 2 * qp->soft[i].weight * qp->soft[i].a[0];
            total += grip * qp->soft[i].a[0];
            pull -= grip * qp->soft[i].b;
            bound = 1;
        }
    }
    return bound ? pull / total : qp->center[0];
}

/* A soft row binds at the minimum exactly when, at the point where it starts to, the slope of the whole
 * cost leads downhill into the row. */
static double soft_minimum(const Problem *qp, char *binds) {
    double point[AT_LEAST_ONE(N_SOFT)], stiffness[AT_LEAST_ONE(N_SOFT)];
    for (int i = 0; i < N_SOFT; i++) {
        const Row *row = &qp->soft[i];
        stiffness[i] = 2 * row->weight * row->a[0] * row->a[0];
        point[i] = stiffness[i] != 0 ? -row->b / row->a[0] : 0;
    }
    for (int i = 0; i < N_SOFT; i++) {
        double slope = qp->hessian[0][0] * (point[i] - qp->center[0]);
        for (int j = 0; j < N_SOFT; j++) {
            if (stiffness[j] != 0 && (qp->soft[j].a[0] > 0 ? point[i] < point[j] : point[i] > point[j]))
                slope += stiffness[j] * (point[i] - point[j]);
        }
        binds[i] = stiffness[i] != 0 && (qp->soft[i].a[0] > 0 ? slope > 0 : slope < 0);
    }
    return balance(qp, binds);
}

/* Narrow the interval to where the rows are met. A row that is not finite is left out. */
HOT void cut_interval(const Row *rows, int count, double *low, double *high) {
    for (int i = 0; i < count; i++) {
        const double a = rows[i].a[0], edge = a != 0 ? -rows[i].b / a : 0;
        if (!isfinite(a) || !isfinite(rows[i].b)) continue;
        if (a > 0 && edge > *low) *low = edge;
        if (a < 0 && edge < *high) *high = edge;
    }
}

/* The largest violation is least where the worst row that wants more meets the worst that wants less. */
static double least_violation(const Row *rows, int count, double lower, double upper) {
    double best = -INFINITY;
    for (const Row *more = rows; more < rows + count; more++) {
        double meeting = INFINITY;
        if (!(more->a[0] > 0 && isfinite(more->a[0] + more->b))) continue;
        for (const Row *less = rows; less < rows + count; less++) {
            if (less->a[0] < 0 && isfinite(less->a[0] + less->b)) {
                const double crossing = (less->b - more->b) / (more->a[0] - less->a[0]);
                if (crossing < meeting) meeting = crossing;
            }
        }
        if (meeting > best) best = meeting;
    }
    return within(best, lower, upper);
}

/* Narrow the bounds to the limits, or to the one command that breaks them least. */
HOT void cut_to_limits(const Problem *qp, double *lower, double *upper) {
    double low = *lower, high = *upper;
    cut_interval(qp->limits, N_LIMITS, &low, &high);
    if (N_LIMITS > 0 && low > high) low = high = least_violation(qp->limits, N_LIMITS, *lower, *upper);
    *lower = low;
    *upper = high;
}

HOT int is_broken(const Row *row, double u) {
    return row->a[0] * u + row->b < -ROW_TOLERANCE * fabs(row->b) - UNDERFLOW;
}

static Status solve(const Problem *qp, Workspace *work, double *u) {
    double lower = qp->lower[0], upper = qp->upper[0], low, high;
    Status status = STATUS_OK;
    cut_to_limits(qp, &lower, &upper);
    low = lower;
    high = upper;
    cut_interval(qp->hard, N_HARD, &low, &high);
    if (low > high) *u = least_violation(qp->hard, N_HARD, lower, upper);
    else *u = within(soft_minimum(qp, work->binds), low, high);
    if (!isfinite(*u)) return STATUS_SOLVER_FAILED;
    for (int i = 0; i < N_HARD; i++) {
        if (!is_broken(&qp->hard[i], *u)) continue;
        if (qp->hard[i].a[0] != 0 && low <= high) return STATUS_SOLVER_FAILED;
        status = STATUS_INFEASIBLE;
    }
    for (int i = 0; i < N_LIMITS; i++) {
        if (is_broken(&qp->limits[i], *u)) status = STATUS_INFEASIBLE;
    }
    return status;
}

/* Move u to the nearest command within these bounds that breaks the limits least. */
APART void nearest_allowed(const Problem *qp, Workspace *work, const double *lower, const double *upper, double *u) {
    double low = lower[0], high = upper[0], nearest;
    (void)work;
    known_bounds(&low, &high, *u);
    cut_to_limits(qp, &low, &high);
    nearest = within(*u, low, high);
    if (isfinite(nearest)) *u = nearest;
}

/* The same answer for less work, where the QP is feasible and the guess at the soft rows proves right. */
HOT Shortcut shortcut(const Problem *qp, const Workspace *work, double *answer) {
    double u = qp->center[0];
    Shortcut found = OFF_THE_HARD_ROWS;
    if (N_SOFT == 1) { /* no guess is needed */
        const char binds[AT_LEAST_ONE(N_SOFT)] = {1};
        if (qp->soft[0].a[0] * u + qp->soft[0].b < 0) u = balance(qp, binds);
    } else {
        u = balance(qp, work->binds);
        for (int i = 0; i < N_SOFT; i++) {
            /* A very stiff row holds u to within rounding of its edge, whether it should bind or not. */
            const double slack = qp->soft[i].a[0] * u + qp->soft[i].b;
            if (!(work->binds[i] ? slack < -SOFT_EDGE * fabs(qp->soft[i].b) : slack >= 0)) return NO_SHORTCUT;
        }
    }
    if (RARELY(u > qp->upper[0])) u = qp->upper[0];
    else if (RARELY(u < qp->lower[0])) u = qp->lower[0];
    for (int i = 0; i < N_HARD; i++) {
        const double a = qp->hard[i].a[0], b = qp->hard[i].b;
        if (!(a * u + b < 0)) continue; /* a NaN stays, and fails the last test */
        u = -b / a;
        found = ON_A_HARD_ROW;
        if (!(u >= qp->lower[0] && u <= qp->upper[0] && a * u + b >= -ROW_TOLERANCE * fabs(b))) return NO_SHORTCUT;
        for (int j = 0; j < i; j++) {
            if (!(qp->hard[j].a[0] * u + qp->hard[j].b >= 0)) return NO_SHORTCUT;
        }
    }
    for (int i = 0; i < N_LIMITS; i++) {
        if (!(qp->limits[i].a[0] * u + qp->limits[i].b >= 0)) return NO_SHORTCUT;
    }
    *answer = u;
    return isfinite(u) ? found : NO_SHORTCUT;
}
