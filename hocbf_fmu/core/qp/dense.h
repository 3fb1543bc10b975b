/* The answer to the QP with several controls.
 * A feasible QP takes at most four projections, and any other at most MOST_PROJECTIONS more. */

#define MOST_PROJECTIONS (8 * N_HARD + 4)
#define OPEN_RANGE 1e3 /* stands in for the range of a control that lacks a limit */
#define FEW_CONTROLS 3 /* up to which a factor is quicker to compute than to fetch */

enum { SETTLED, UNSETTLED, CULPRIT }; /* a hard row's role while rows are eased */

static void begin_round(const Problem *qp, Workspace *w) {
    Projection *p = &w->projection;
    for (int i = 0; i < N_ROWS; i++) p->is_active[i] = w->pinned[i] |= w->tight[i];
    refactor(p);
    for (int i = 0; i < N_HARD; i++) {
        if (w->roles[i] == UNSETTLED) {
            const int fixed = split(p, i) <= DEPENDENT;
            p->rows[i].offset = fixed ? INFINITY : qp->hard[i].b / w->lengths[i];
            if (!fixed) continue;
        }
        w->roles[i] = SETTLED;
    }
}

/* Find the optimum, after easing the hard rows no more than is needed.
 * All of them are eased alike until no proof of a conflict is left. The rows of the last proof keep that
 * easing, the others get their own bound back, and the search repeats. So the largest violation is as
 * small as it can be, then the next largest, and so on. Rows that the proofs have pinned to one value
 * drop out, so there are no more rounds than unknowns. */
static int least_violation(const Problem *qp, Workspace *w) {
    Projection *p = &w->projection;
    double eased = 0, ceiling = INFINITY;
    int easing = 0;
    memset(w->pinned, 0, sizeof w->pinned);
    for (int i = 0; i < N_HARD; i++) w->roles[i] = w->lengths[i] > 0 ? UNSETTLED : SETTLED;
    for (int attempt = 0; attempt < MOST_PROJECTIONS; attempt++) {
        const Outcome outcome = project(p);
        double gap = 0, size = 0, shares = 0, leverage = 0, top;
        if (outcome == GAVE_UP) break;
        if (outcome == FOUND) {
            if (!easing) return 1;
            memcpy(w->best, p->point, sizeof w->best);
            ceiling = eased * (1 + 1e-6);
            eased = easing = 0;
            begin_round(qp, w);
            continue;
        }
        top = largest(p->proof, N_ROWS, 0);
        for (int i = 0; i < N_ROWS; i++) {
            if (p->proof[i] == 0) continue;
            gap -= p->proof[i] * p->rows[i].offset;
            size += p->proof[i] * fabs(p->rows[i].offset);
            shares += p->proof[i];
        }
        gap = (gap > 0 ? gap : 0) + 1e-15 * size;
        for (int i = 0; i < N_HARD; i++) {
            if (w->roles[i] != SETTLED && p->proof[i] > 1e-10 * top) leverage += p->proof[i] / w->lengths[i];
        }
        if (leverage > 0) {
            easing = 1;
            eased += gap / leverage;
            if (eased > ceiling) break;
            for (int i = 0; i < N_ROWS; i++) w->tight[i] = p->proof[i] > 1e-5 * top;
            for (int i = 0; i < N_HARD; i++) {
                if (w->roles[i] == SETTLED) continue;
                w->roles[i] = p->proof[i] > 1e-10 * top ? CULPRIT : UNSETTLED;
                p->rows[i].offset += gap / leverage / w->lengths[i];
            }
        } else if (ceiling < INFINITY && gap > 1e-9 * size) {
            break;
        } else { /* rows that were settled conflict again, by rounding */
            for (int i = 0; i < N_ROWS; i++) {
                if (p->proof[i] != 0) p->rows[i].offset += 2 * gap / shares;
            }
        }
    }
    /* A proof that the last round's point refutes is rounding's work, so that point stands. */
    for (int i = 0; i < N_HARD; i++) {
        if (w->roles[i] != SETTLED) p->rows[i].offset = INFINITY;
    }
    memcpy(p->point, w->best, sizeof w->best);
    return ceiling < INFINITY;
}

/* The last step's active rows are a guess, whose outcome counts only where it is clear-cut. A start from
 * nothing finds that same set, and is then finished in the same way. So no answer shows what went before. */
static int find_optimum(const Problem *qp, Workspace *w) {
    Projection *p = &w->projection;
    if (p->count > 0 && project_from_guess(p) == FOUND && (!p->changed || project_from_guess(p) == FOUND)
        && !p->changed && is_clear_cut(p, 1e-7))
        return 1;
    forget_active_rows(p);
    if (project(p) == FOUND) return !is_clear_cut(p, 1e-10) || project_from_guess(p) == FOUND;
    return least_violation(qp, w);
}

/* How far the controls can move a row. Rounding grows with the nominal command, and this caps what is
 * forgiven as rounding. */
static double reach(const Problem *qp, int index, const double *u) {
    double sum = 0;
    for (int k = 0; k < ROW_SIZE(index); k++) {
        const int j = ROW_COLUMN(index, k);
        const double limit = larger(-qp->lower[j], qp->upper[j]);
        sum += fabs(qp->hard[index].a[k]) * (limit < INFINITY ? limit : larger(fabs(u[j]), OPEN_RANGE));
    }
    return sum;
}

/* The optimum where no row binds. With few controls, also where only the first broken hard row does: the
 * nearest point on that row. */
HOT int shortcut(const Problem *qp, const Workspace *w, double *u) {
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
        if (!cholesky(qp, &factor)) return 0;
        for (int j = 0; j < N_CONTROLS; j++) way[j] = a[j];
        forward(&factor, way);
        share = value / dot(way, way, N_CONTROLS);
        backward(&factor, way);
        for (int j = 0; j < N_CONTROLS; j++) u[j] -= share * way[j];
        return fabs(dot(a, u, N_CONTROLS) + b) <= 1e-13 * fabs(b) && is_allowed(qp, u, broken);
    }
#endif
    return is_allowed(qp, u, broken);
}

/* For what the shortcut has left. */
static Status solve(const Problem *qp, Workspace *w, double *u) {
    const Projection *p = &w->projection;
    double size;
    Status status = STATUS_OK;
    if (!keep_factored(qp, w)) return STATUS_SOLVER_FAILED;
    load_problem(qp, w);
    if (!find_optimum(qp, w)) return STATUS_SOLVER_FAILED;

    memcpy(u, p->point, sizeof qp->center);
    backward(&w->factor, u);
    for (int j = 0; j < N_CONTROLS; j++) {
        if (!isfinite(u[j])) return STATUS_SOLVER_FAILED;
        u[j] = within(u[j], qp->lower[j], qp->upper[j]);
    }
    size = largest(p->point, N_CONTROLS, 1e-12 * largest(p->start, N_CONTROLS, 0));
    for (int i = 0; i < N_HARD; i++) {
        const double value = applied(&qp->hard[i], i, u), b = qp->hard[i].b, length = w->lengths[i];
        double tolerance = 1e-9 * fabs(b) + 1e-290;
        if (value + b >= -tolerance) continue;
        tolerance += smaller(1e-11 * length * size, 1e-9 * reach(qp, i, u));
        if (value + b >= -tolerance) continue;
        if (length > 0 && !(value + p->rows[i].offset * length >= -tolerance - 1e-9 * fabs(value)))
            return STATUS_SOLVER_FAILED;
        status = STATUS_INFEASIBLE;
    }
    return status;
}
