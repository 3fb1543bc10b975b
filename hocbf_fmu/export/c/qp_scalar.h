/* The QP with one control, solved without iteration: at most N_HARD^2 + N_SOFT^2 comparisons.
 * Hard rows cut the range to an interval, and the answer is the cost's minimum moved into it. */

typedef char Workspace; /* none is needed */

/* A soft row is a spring from the point where it starts to bind. It binds at the minimum exactly when
 * the slope of the whole cost at that point leads downhill into the row. */
static double soft_minimum(const Problem *qp) {
    const double curvature = qp->hessian[0][0], center = qp->center[0];
    double point[AT_LEAST_ONE(N_SOFT)], stiffness[AT_LEAST_ONE(N_SOFT)];
    double total = curvature, pull = curvature * center;
    int bound = 0;
    for (int i = 0; i < N_SOFT; i++) {
        const Row *row = &qp->soft[i];
        stiffness[i] = 2 * row->weight * row->a[0] * row->a[0];
        point[i] = stiffness[i] != 0 ? -row->b / row->a[0] : 0;
    }
    for (int i = 0; i < N_SOFT; i++) {
        double slope = curvature * (point[i] - center);
        if (stiffness[i] == 0) continue;
        for (int j = 0; j < N_SOFT; j++) {
            if (stiffness[j] != 0 && (qp->soft[j].a[0] > 0 ? point[i] < point[j] : point[i] > point[j]))
                slope += stiffness[j] * (point[i] - point[j]);
        }
        if (qp->soft[i].a[0] > 0 ? slope > 0 : slope < 0) {
            total += stiffness[i];
            pull += stiffness[i] * point[i];
            bound = 1;
        }
    }
    return bound ? pull / total : center;
}

/* The largest violation is least where the worst row that wants more meets the worst that wants less. */
static double least_violation(const Problem *qp) {
    double best = -INFINITY;
    for (int i = 0; i < N_HARD; i++) {
        const Row *more = &qp->hard[i];
        double meeting = INFINITY;
        if (!(more->a[0] > 0)) continue;
        for (int j = 0; j < N_HARD; j++) {
            const Row *less = &qp->hard[j];
            if (less->a[0] < 0) {
                const double crossing = (less->b - more->b) / (more->a[0] - less->a[0]);
                if (crossing < meeting) meeting = crossing;
            }
        }
        if (meeting > best) best = meeting;
    }
    return within(best, qp->lower[0], qp->upper[0]);
}

static Status solve(const Problem *qp, Workspace *work, double *u) {
    double low = qp->lower[0], high = qp->upper[0];
    Status status = STATUS_OK;
    (void)work;
    for (int i = 0; i < N_HARD; i++) {
        const double a = qp->hard[i].a[0], edge = a != 0 ? -qp->hard[i].b / a : 0;
        if (a > 0 && edge > low) low = edge;
        if (a < 0 && edge < high) high = edge;
    }
    *u = low > high ? least_violation(qp) : within(soft_minimum(qp), low, high);
    if (!isfinite(*u)) return STATUS_SOLVER_FAILED;
    for (int i = 0; i < N_HARD; i++) {
        const double a = qp->hard[i].a[0], b = qp->hard[i].b;
        if (a * *u + b < -1e-9 * fabs(b) - 1e-290) {
            if (a != 0 && low <= high) return STATUS_SOLVER_FAILED;
            status = STATUS_INFEASIBLE;
        }
    }
    return status;
}
