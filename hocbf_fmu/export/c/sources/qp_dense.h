/* The QP with several controls.
 * With hessian = L L', the variables y = L' u and the scaled slacks turn the cost into a plain distance.
 * A feasible QP takes at most four projections, and any other at most MOST_PROJECTIONS more. */

#define MOST_PROJECTIONS (8 * N_HARD + 4)
#define STIFFEST 1e-8 /* the least share of a soft row that its slack keeps, so it never counts as hard */
#define OPEN_RANGE 1e3 /* stands in for the range of a control that lacks a limit */
#define FEW_CONTROLS 3 /* up to which a factor is quicker to compute than to fetch */
#define DIAGONAL(i) (DIAGONAL_COST ? 0 : (i)) /* where line i of a matrix keeps its diagonal entry */

typedef struct {
    double entry[N_CONTROLS][DIAGONAL_COST ? 1 : N_CONTROLS];
} Triangle;

/* It starts as zeros. What a step leaves in it speeds up the next, and changes no bit of any answer. */
typedef struct {
    Projection projection;
    Triangle hessian, factor; /* L, with the reciprocals on its diagonal, and what it was computed from */
    double lengths[AT_LEAST_ONE(N_HARD)];
    int factored;
    char roles[AT_LEAST_ONE(N_HARD)], pinned[N_ROWS], tight[N_ROWS];
} Workspace;

/* a . u, for the row with this number. Hard rows are counted first. */
HOT double applied(const Row *row, int index, const double *u) {
    double sum = 0;
    (void)index;
    for (int k = 0; k < ROW_SIZE(index); k++) sum += row->a[k] * u[ROW_COLUMN(index, k)];
    return sum;
}

/* Whether u is within the limits and meets every row, soft ones too, apart from one hard row. */
HOT int is_allowed(const Problem *qp, const double *u, int apart_from) {
    for (int j = 0; j < N_CONTROLS; j++) {
        if (!(u[j] >= qp->lower[j] && u[j] <= qp->upper[j])) return 0;
    }
    for (int i = 0; i < N_HARD; i++) {
        if (i != apart_from && !(applied(&qp->hard[i], i, u) + qp->hard[i].b >= 0)) return 0;
    }
    for (int i = 0; i < N_SOFT; i++) {
        if (!(applied(&qp->soft[i], N_HARD + i, u) + qp->soft[i].b >= 0)) return 0;
    }
    return 1;
}

HOT int cholesky(const Problem *qp, Triangle *factor) {
    for (int i = 0; i < N_CONTROLS; i++) {
        double *line = factor->entry[i], pivot;
        for (int j = 0; j < DIAGONAL(i); j++)
            line[j] = (qp->hessian[i][j] - dot(line, factor->entry[j], j)) * factor->entry[j][j];
        pivot = qp->hessian[i][DIAGONAL(i)] - dot(line, line, DIAGONAL(i));
        if (!(pivot > 0)) return 0;
        line[DIAGONAL(i)] = 1 / sqrt(pivot);
    }
    return 1;
}

/* Most hessians never change. */
static int keep_factored(const Problem *qp, Workspace *w) {
    for (int i = 0; i < N_CONTROLS; i++) {
        for (int j = 0; j <= DIAGONAL(i); j++) {
            if (w->hessian.entry[i][j] != qp->hessian[i][j]) w->factored = 0;
            w->hessian.entry[i][j] = qp->hessian[i][j];
        }
    }
    return w->factored || (w->factored = cholesky(qp, &w->factor));
}

/* Solve L x = x, and L' x = x. */
HOT void forward(const Triangle *factor, double *x) {
    for (int i = 0; i < N_CONTROLS; i++)
        x[i] = (x[i] - dot(factor->entry[i], x, DIAGONAL(i))) * factor->entry[i][DIAGONAL(i)];
}

HOT void backward(const Triangle *factor, double *x) {
    for (int i = N_CONTROLS - 1; i >= 0; i--) {
        x[i] *= factor->entry[i][DIAGONAL(i)];
        for (int j = 0; j < DIAGONAL(i); j++) x[j] -= factor->entry[i][j] * x[i];
    }
}

/* Begin a row in the new variables, with no entry yet. A full factor spreads it over all controls. */
HOT void begin_row(UnitRow *row) {
    row->size = DIAGONAL_COST ? 0 : N_CONTROLS;
    for (int j = 0; j < row->size; j++) {
        row->entry[j] = 0;
        row->column[j] = (unsigned short)j;
    }
}

HOT void append(UnitRow *row, int column, double entry) {
    row->column[row->size] = (unsigned short)column;
    row->entry[row->size++] = entry;
}

HOT void set_entry(UnitRow *row, const Triangle *factor, int column, double a) {
    if (!DIAGONAL_COST) row->entry[column] = a;
    else if (a != 0) append(row, column, a * factor->entry[column][0]);
}

/* Give the row length 1, and return the length it had. One that no control moves gives 0, and is left to the
 * final check. */
HOT double finish_row(UnitRow *row, double b) {
    double square = dot(row->entry, row->entry, row->size), scale = 1, length, shrink;
    if (RARELY(!(square > 1e-280 && square < 1e280))) {
        scale = largest(row->entry, row->size, 0);
        for (int k = 0; k < row->size; k++) row->entry[k] /= scale;
        square = dot(row->entry, row->entry, row->size);
        b /= scale;
    }
    length = sqrt(square);
    shrink = 1 / length;
    for (int k = 0; k < row->size; k++) row->entry[k] *= shrink;
    row->offset = b * shrink;
    if (isfinite(row->offset)) return scale * length;
    row->size = 0;
    row->offset = INFINITY;
    return 0;
}

HOT void load_row(UnitRow *row, const Triangle *factor, const Row *given, int index) {
    (void)index;
    begin_row(row);
    for (int k = 0; k < ROW_SIZE(index); k++) set_entry(row, factor, ROW_COLUMN(index, k), given->a[k]);
    if (!DIAGONAL_COST) forward(factor, row->entry);
}

static void load_problem(const Problem *qp, Workspace *w) {
    const Triangle *factor = &w->factor;
    double *start = w->projection.start;
    UnitRow *row = w->projection.rows;
    for (int i = 0; i < N_HARD; i++, row++) {
        load_row(row, factor, &qp->hard[i], i);
        w->lengths[i] = finish_row(row, qp->hard[i].b);
    }
    for (int j = 0; j < N_CONTROLS; j++) {
        for (int side = 1; side >= -1; side -= 2, row++) {
            begin_row(row);
            set_entry(row, factor, j, side);
            if (!DIAGONAL_COST) forward(factor, row->entry);
            finish_row(row, side > 0 ? -qp->lower[j] : qp->upper[j]);
        }
        start[j] = qp->center[j] / factor->entry[j][DIAGONAL(j)];
        for (int i = 0; i < DIAGONAL(j); i++) start[i] += factor->entry[j][i] * qp->center[j];
    }
    for (int i = 0; i < N_SOFT; i++, row++) {
        load_row(row, factor, &qp->soft[i], N_HARD + i);
        append(row, N_CONTROLS + i,
               larger(1 / sqrt(2 * qp->soft[i].weight), STIFFEST * largest(row->entry, row->size, 0)));
        finish_row(row, qp->soft[i].b);
    }
}

/* Find the optimum, after easing the hard rows no more than is needed.
 * All of them are eased alike until no proof of a conflict is left. The rows of the last proof keep that
 * easing, the others get their own bound back, and the search repeats. So the largest violation is as
 * small as it can be, then the next largest, and so on. Rows that the proofs have pinned to one value
 * drop out, so there are no more rounds than unknowns. */
static int least_violation(const Problem *qp, Workspace *w) {
    enum { SETTLED, UNSETTLED, CULPRIT };
    Projection *p = &w->projection;
    const double *lengths = w->lengths;
    char *role = w->roles;
    int eased = 0;
    memset(w->pinned, 0, sizeof w->pinned);
    for (int i = 0; i < N_HARD; i++) role[i] = lengths[i] > 0 ? UNSETTLED : SETTLED;
    for (int attempt = 0; attempt < MOST_PROJECTIONS; attempt++) {
        const Outcome outcome = project(p);
        double gap = 0, size = 0, shares = 0, leverage = 0;
        if (outcome == GAVE_UP) return 0;
        if (outcome == FOUND) {
            if (!eased) return 1;
            eased = 0;
            for (int i = 0; i < N_ROWS; i++) p->is_active[i] = w->pinned[i] |= w->tight[i];
            refactor(p);
            for (int i = 0; i < N_HARD; i++) {
                if (role[i] == UNSETTLED && !p->is_active[i] && split(p, i) <= DEPENDENT) {
                    role[i] = SETTLED;
                    p->rows[i].offset = INFINITY;
                }
                if (role[i] == CULPRIT) role[i] = SETTLED;
                if (role[i] == UNSETTLED) p->rows[i].offset = qp->hard[i].b / lengths[i];
            }
            continue;
        }
        for (int i = 0; i < N_ROWS; i++) {
            if (p->proof[i] == 0) continue;
            gap -= p->proof[i] * p->rows[i].offset;
            size += p->proof[i] * fabs(p->rows[i].offset);
            shares += p->proof[i];
        }
        gap = (gap > 0 ? gap : 0) + 1e-15 * size;
        for (int i = 0; i < N_HARD; i++) {
            if (role[i] != SETTLED && p->proof[i] > 1e-10) leverage += p->proof[i] / lengths[i];
        }
        if (leverage > 0) {
            eased = 1;
            for (int i = 0; i < N_ROWS; i++) w->tight[i] = p->proof[i] > 1e-3;
            for (int i = 0; i < N_HARD; i++) {
                if (role[i] == SETTLED) continue;
                role[i] = p->proof[i] > 1e-10 ? CULPRIT : UNSETTLED;
                p->rows[i].offset += gap / leverage / lengths[i];
            }
        } else { /* rows that were settled conflict again, by rounding */
            for (int i = 0; i < N_ROWS; i++) {
                if (p->proof[i] != 0) p->rows[i].offset += 2 * gap / shares;
            }
        }
    }
    return 0;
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

static Status solve(const Problem *qp, Workspace *w, double *u) {
    const Projection *p = &w->projection;
    double size;
    Status status = STATUS_OK;
    if (shortcut(qp, w, u)) return STATUS_OK;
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
