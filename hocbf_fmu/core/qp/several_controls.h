/* The answer to the QP with several controls.
 * A feasible QP takes at most four projections. Any other takes at most MOST_PROJECTIONS more for the hard
 * rows, and as many again for the limits. */

/* The optimum where no row is active. With few controls, also where only the first broken hard row is: the
 * nearest point on that row. */
HOT Shortcut shortcut(const Problem *qp, const Workspace *w, double *u) {
    int broken = -1;
    (void)w;
    for (int j = 0; j < N_CONTROLS; j++) u[j] = qp->center[j];
#if N_CONTROLS <= FEW_CONTROLS
    Triangle factor;
    double a[N_CONTROLS] = {0}, way[N_CONTROLS], b = 0, value = 0, share;
    for (int i = 0; i < N_HARD && broken < 0; i++) {
        value = applied(&qp->hard[i], i, u) + qp->hard[i].b;
        if (value >= 0) continue;
        for (int k = 0; k < ROW_SIZE(i); k++) a[ROW_COLUMN(i, k)] = qp->hard[i].a[k];
        b = qp->hard[i].b;
        broken = i;
    }
    if (broken >= 0) {
        if (!cholesky(qp, &factor)) return NO_SHORTCUT;
        for (int j = 0; j < N_CONTROLS; j++) way[j] = a[j];
        forward(&factor, way);
        share = value / dot(way, way, N_CONTROLS);
        backward(&factor, way);
        for (int j = 0; j < N_CONTROLS; j++) u[j] -= share * way[j];
        if (!(fabs(dot(a, u, N_CONTROLS) + b) <= OFFSET_ROUNDING * fabs(b))) return NO_SHORTCUT;
        return is_allowed(qp, u, broken) ? ON_A_HARD_ROW : NO_SHORTCUT;
    }
#endif
    return is_allowed(qp, u, broken) ? OFF_THE_HARD_ROWS : NO_SHORTCUT;
}

/* Limits rank above hard rows: they are relaxed first, and only if they conflict among themselves. */
static int find_optimum(Workspace *w) {
    Projection *p = &w->projection;
    int found = 1;
    if (project_warm(p) == FOUND) return 1;
    if (N_LIMITS > 0) {
        forget_active_rows(p);
        found = least_violation(p, &w->relaxation, FIRST_LIMIT, N_LIMITS, N_HARD);
    }
    found = found && least_violation(p, &w->relaxation, 0, N_HARD, 0);
    forget_active_rows(p); /* they are a poor guess for the next sample */
    return found;
}

/* How far the controls can move a row. Rounding grows with the nominal command, and this caps what is
 * forgiven as rounding. */
static double row_reach(const Problem *qp, const Row *row, int index, const double *u) {
    double sum = 0;
    (void)index;
    for (int k = 0; k < ROW_SIZE(index); k++) {
        const int j = ROW_COLUMN(index, k);
        const double bound = larger(-qp->lower[j], qp->upper[j]);
        sum += fabs(row->a[k]) * (bound < INFINITY ? bound : larger(fabs(u[j]), OPEN_RANGE));
    }
    return sum;
}

/* The final check of one row as it was given: met, or met as it was relaxed, or else the solver has failed. */
HOT Status row_status(const Problem *qp, const Workspace *w, int place, const Row *row, int index, const double *u) {
    const double value = applied(row, index, u), length = w->relaxation.lengths[place];
    double tolerance = ROW_TOLERANCE * fabs(row->b) + UNDERFLOW, relaxed;
    if (value + row->b >= -tolerance) return STATUS_OK;
    tolerance += smaller(ANSWER_ROUNDING * length * point_size(&w->projection),
                         ROW_TOLERANCE * row_reach(qp, row, index, u));
    if (value + row->b >= -tolerance) return STATUS_OK;
    relaxed = value + w->projection.rows[place].offset * length;
    if (length > 0 && !(relaxed >= -tolerance - ROW_TOLERANCE * fabs(value))) return STATUS_SOLVER_FAILED;
    return STATUS_INFEASIBLE;
}

/* For what the shortcut has left. */
static Status solve(const Problem *qp, Workspace *w, double *u) {
    Status status = STATUS_OK;
    if (!keep_factored(qp, w)) return STATUS_SOLVER_FAILED;
    load_problem(qp, w);
    if (!find_optimum(w)) return STATUS_SOLVER_FAILED;

    memcpy(u, w->projection.point, sizeof qp->center);
    backward(&w->factor, u);
    for (int j = 0; j < N_CONTROLS; j++) {
        if (!isfinite(u[j])) return STATUS_SOLVER_FAILED;
        u[j] = within(u[j], qp->lower[j], qp->upper[j]);
    }
    for (int i = 0; i < N_HARD; i++) {
        const Status own = row_status(qp, w, i, &qp->hard[i], i, u);
        if (own > status) status = own;
    }
    for (int i = 0; i < N_LIMITS; i++) {
        const Status own = row_status(qp, w, FIRST_LIMIT + i, &qp->limits[i], LIMIT_ROW(i), u);
        if (own > status) status = own;
    }
    return status;
}

/* Move u to the nearest command within these bounds that breaks the limits least. The cost plays no part,
 * since a bad input may have spoilt it. */
APART void nearest_allowed(const Problem *qp, Workspace *w, const double *lower, const double *upper, double *u) {
    Projection *p = &w->projection;
    int found;
    memset(&w->factor, 0, sizeof w->factor);
    for (int j = 0; j < N_CONTROLS; j++) w->factor.entry[j][DIAGONAL(j)] = 1;
    w->factored = 0;
    for (int i = 0; i < FIRST_LIMIT; i++) {
        p->rows[i].size = 0;
        p->rows[i].offset = INFINITY;
    }
    load_limits(qp, w, lower, upper, u);
    forget_active_rows(p);
    found = least_violation(p, &w->relaxation, FIRST_LIMIT, N_LIMITS, N_HARD);
    forget_active_rows(p);
    if (!found || !isfinite(dot(p->point, p->point, N_CONTROLS))) return;
    for (int j = 0; j < N_CONTROLS; j++) {
        double low = lower[j], high = upper[j];
        known_bounds(&low, &high, u[j]);
        u[j] = within(p->point[j], low, high);
    }
}
