/* The QP with several controls.
 * With hessian = L L', the variables y = L' u and the scaled slacks turn the cost into a plain distance.
 * A feasible QP takes one projection, and any other at most MOST_PROJECTIONS. */

#define MOST_PROJECTIONS (8 * N_HARD + 4)
#define STIFFEST 1e-8 /* the least share of a soft row that its slack keeps, so it never counts as hard */
#define OPEN_RANGE 1e3 /* stands in for the range of a control that lacks a limit */

typedef struct {
    double entry[N_CONTROLS][N_CONTROLS];
} Factor;

/* Whether u is within the limits and meets every row, soft ones too, apart from one hard row. */
HOT int is_allowed(const Problem *qp, const double *u, int apart_from) {
    for (int j = 0; j < N_CONTROLS; j++) {
        if (!(u[j] >= qp->lower[j] && u[j] <= qp->upper[j])) return 0;
    }
    for (int i = 0; i < N_HARD; i++) {
        if (i != apart_from && !(dot(qp->hard[i].a, u, N_CONTROLS) + qp->hard[i].b >= 0)) return 0;
    }
    for (int i = 0; i < N_SOFT; i++) {
        if (!(dot(qp->soft[i].a, u, N_CONTROLS) + qp->soft[i].b >= 0)) return 0;
    }
    return 1;
}

HOT int cholesky(const Problem *qp, Factor *factor) {
    for (int i = 0; i < N_CONTROLS; i++) {
        double *line = factor->entry[i], pivot;
        for (int j = 0; j < i; j++)
            line[j] = (qp->hessian[i][j] - dot(line, factor->entry[j], j)) / factor->entry[j][j];
        pivot = qp->hessian[i][i] - dot(line, line, i);
        if (!(pivot > 0)) return 0;
        line[i] = sqrt(pivot);
    }
    return 1;
}

/* Store a row in the new variables with length 1, and return the length it had.
 * A row that no control moves gives 0, and is left to the final check. */
static double load_row(Workspace *w, const Factor *factor, int index, const Row *given, int slack) {
    double *row = w->rows[index], scale, length = 0;
    memset(row, 0, sizeof w->rows[index]);
    w->offsets[index] = INFINITY;
    for (int i = 0; i < N_CONTROLS; i++)
        row[i] = (given->a[i] - dot(factor->entry[i], row, i)) / factor->entry[i][i];
    if (slack >= 0) row[slack] = larger(1 / sqrt(2 * given->weight), STIFFEST * largest(row, N_CONTROLS, 0));
    scale = largest(row, N_UNKNOWNS, 0);
    if (scale > 0) {
        for (int i = 0; i < N_UNKNOWNS; i++) length += (row[i] / scale) * (row[i] / scale);
        length = scale * sqrt(length);
    }
    if (!(length > 0 && isfinite(given->b / length))) {
        memset(row, 0, sizeof w->rows[index]);
        return 0;
    }
    for (int i = 0; i < N_UNKNOWNS; i++) row[i] /= length;
    w->offsets[index] = given->b / length;
    return length;
}

static void load_problem(const Problem *qp, const Factor *factor, Workspace *w, double *lengths) {
    for (int i = 0; i < N_HARD; i++) lengths[i] = load_row(w, factor, i, &qp->hard[i], -1);
    memset(w->start, 0, sizeof w->start);
    for (int j = 0; j < N_CONTROLS; j++) {
        Row limit = {{0}, 0, 0};
        limit.a[j] = 1;
        limit.b = -qp->lower[j];
        load_row(w, factor, N_HARD + j, &limit, -1);
        limit.a[j] = -1;
        limit.b = qp->upper[j];
        load_row(w, factor, N_HARD + N_CONTROLS + j, &limit, -1);
        for (int i = j; i < N_CONTROLS; i++) w->start[j] += factor->entry[i][j] * qp->center[i];
    }
    for (int i = 0; i < N_SOFT; i++) load_row(w, factor, N_ROWS - N_SOFT + i, &qp->soft[i], N_CONTROLS + i);
}

/* Find the optimum, after easing the hard rows no more than is needed.
 * All of them are eased alike until no proof of a conflict is left. The rows of the last proof keep that
 * easing, the others get their own bound back, and the search repeats. So the largest violation is as
 * small as it can be, then the next largest, and so on. */
static int least_violation(const Problem *qp, Workspace *w, const double *lengths) {
    enum { SETTLED, UNSETTLED, CULPRIT } role[AT_LEAST_ONE(N_HARD)];
    int eased = 0;
    for (int i = 0; i < N_HARD; i++) role[i] = lengths[i] > 0 ? UNSETTLED : SETTLED;
    for (int attempt = 0; attempt < MOST_PROJECTIONS; attempt++) {
        const Outcome outcome = project(w);
        double gap = 0, size = 0, shares = 0, leverage = 0;
        if (outcome == GAVE_UP) return 0;
        if (outcome == FOUND) {
            if (!eased) return 1;
            eased = 0;
            for (int i = 0; i < N_HARD; i++) {
                if (role[i] == CULPRIT) role[i] = SETTLED;
                if (role[i] == UNSETTLED) w->offsets[i] = qp->hard[i].b / lengths[i];
            }
            continue;
        }
        for (int i = 0; i < N_ROWS; i++) {
            if (w->proof[i] == 0) continue;
            gap -= w->proof[i] * w->offsets[i];
            size += w->proof[i] * fabs(w->offsets[i]);
            shares += w->proof[i];
        }
        gap = (gap > 0 ? gap : 0) + 1e-15 * size;
        for (int i = 0; i < N_HARD; i++) {
            if (role[i] != SETTLED && w->proof[i] > 1e-10) leverage += w->proof[i] / lengths[i];
        }
        if (leverage > 0) {
            eased = 1;
            for (int i = 0; i < N_HARD; i++) {
                if (role[i] == SETTLED) continue;
                role[i] = w->proof[i] > 1e-10 ? CULPRIT : UNSETTLED;
                w->offsets[i] += gap / leverage / lengths[i];
            }
        } else { /* rows that were settled conflict again, by rounding */
            for (int i = 0; i < N_ROWS; i++) {
                if (w->proof[i] != 0) w->offsets[i] += 2 * gap / shares;
            }
        }
    }
    return 0;
}

/* How far the controls can move a row. Rounding grows with the nominal command, and this caps what is
 * forgiven as rounding. */
static double reach(const Problem *qp, const Row *row, const double *u) {
    double sum = 0;
    for (int j = 0; j < N_CONTROLS; j++) {
        const double limit = larger(-qp->lower[j], qp->upper[j]);
        sum += fabs(row->a[j]) * (limit < INFINITY ? limit : larger(fabs(u[j]), OPEN_RANGE));
    }
    return sum;
}

/* The optimum where no row binds, or only the first broken hard row does: the nearest point on that row. */
HOT int shortcut(const Problem *qp, const Workspace *w, double *u) {
    Factor factor;
    double a[N_CONTROLS], way[N_CONTROLS], b = 0, value = 0, share;
    int broken = -1;
    (void)w;
    for (int j = 0; j < N_CONTROLS; j++) u[j] = a[j] = qp->center[j];
    for (int i = 0; i < N_HARD && broken < 0; i++) {
        value = dot(qp->hard[i].a, u, N_CONTROLS) + qp->hard[i].b;
        if (value >= 0) continue;
        for (int j = 0; j < N_CONTROLS; j++) a[j] = qp->hard[i].a[j];
        b = qp->hard[i].b;
        broken = i;
    }
    if (broken < 0) return is_allowed(qp, u, -1);
    if (!cholesky(qp, &factor)) return 0;
    for (int i = 0; i < N_CONTROLS; i++) way[i] = (a[i] - dot(factor.entry[i], way, i)) * (1 / factor.entry[i][i]);
    share = value / dot(way, way, N_CONTROLS);
    for (int i = N_CONTROLS - 1; i >= 0; i--) {
        way[i] *= 1 / factor.entry[i][i];
        for (int j = 0; j < i; j++) way[j] -= factor.entry[i][j] * way[i];
        u[i] -= share * way[i];
    }
    return fabs(dot(a, u, N_CONTROLS) + b) <= 1e-13 * fabs(b) && is_allowed(qp, u, broken);
}

static Status solve(const Problem *qp, Workspace *w, double *u) {
    Factor factor;
    double lengths[AT_LEAST_ONE(N_HARD)] = {0}, size;
    Status status = STATUS_OK;
    if (shortcut(qp, w, u)) return STATUS_OK;
    if (!cholesky(qp, &factor)) return STATUS_SOLVER_FAILED;
    load_problem(qp, &factor, w, lengths);
    if (!least_violation(qp, w, lengths)) return STATUS_SOLVER_FAILED;

    memcpy(u, w->point, sizeof qp->center);
    for (int i = N_CONTROLS - 1; i >= 0; i--) {
        u[i] /= factor.entry[i][i];
        for (int j = 0; j < i; j++) u[j] -= factor.entry[i][j] * u[i];
        if (!isfinite(u[i])) return STATUS_SOLVER_FAILED;
        u[i] = within(u[i], qp->lower[i], qp->upper[i]);
    }
    size = largest(w->point, N_CONTROLS, 1e-12 * largest(w->start, N_CONTROLS, 0));
    for (int i = 0; i < N_HARD; i++) {
        const double value = dot(qp->hard[i].a, u, N_CONTROLS), b = qp->hard[i].b;
        const double rounding = smaller(1e-11 * lengths[i] * size, 1e-9 * reach(qp, &qp->hard[i], u));
        const double tolerance = 1e-9 * fabs(b) + rounding + 1e-290;
        if (value + b >= -tolerance) continue;
        if (lengths[i] > 0 && !(value + w->offsets[i] * lengths[i] >= -tolerance - 1e-9 * fabs(value)))
            return STATUS_SOLVER_FAILED;
        status = STATUS_INFEASIBLE;
    }
    return status;
}
