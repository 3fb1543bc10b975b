/* The QP with several controls, as a projection.
 * With hessian = L L', the variables y = L' u and the scaled slacks turn the cost into a plain distance, and
 * each row is scaled to length 1. Neither the units of a control nor the size of a row then matter. */

#define DIAGONAL(i) (DIAGONAL_COST ? 0 : (i)) /* where line i of a matrix keeps its diagonal entry */

/* The unit rows are the hard rows, each control's lower and upper bound, the soft rows and the limits. */
#define FIRST_BOUND N_HARD
#define FIRST_SOFT (FIRST_BOUND + 2 * N_CONTROLS)
#define FIRST_LIMIT (FIRST_SOFT + N_SOFT)

typedef struct {
    double entry[N_CONTROLS][DIAGONAL_COST ? 1 : N_CONTROLS];
} Triangle;

/* It starts as zeros. What a step leaves in it speeds up the next, and changes no bit of any answer. */
typedef struct {
    Projection projection;
    Relaxation relaxation;
    Triangle hessian, factor; /* L, with the reciprocals on its diagonal, and what it was computed from */
    int factored;
} Workspace;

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
        row->entries[j] = 0;
        row->columns[j] = (unsigned short)j;
    }
}

HOT void append(UnitRow *row, int column, double entry) {
    row->columns[row->size] = (unsigned short)column;
    row->entries[row->size++] = entry;
}

HOT void set_entry(UnitRow *row, const Triangle *factor, int column, double a) {
    if (!DIAGONAL_COST) row->entries[column] = a;
    else if (a != 0) append(row, column, a * factor->entry[column][0]);
}

/* Give the row length 1. One that no control moves is switched off, and left to the final check. */
HOT void finish_row(Workspace *w, int place, double b) {
    UnitRow *row = &w->projection.rows[place];
    double square = dot(row->entries, row->entries, row->size), scale = 1, length, shrink;
    if (RARELY(!(square > UNDERFLOW && square < 1 / UNDERFLOW))) {
        scale = largest(row->entries, row->size, 0);
        for (int k = 0; k < row->size; k++) row->entries[k] /= scale;
        square = dot(row->entries, row->entries, row->size);
        b /= scale;
    }
    length = sqrt(square);
    shrink = 1 / length;
    for (int k = 0; k < row->size; k++) row->entries[k] *= shrink;
    row->offset = b * shrink;
    length *= scale;
    if (!isfinite(row->offset)) {
        row->size = 0;
        row->offset = INFINITY;
        length = 0;
    }
    w->relaxation.lengths[place] = length;
    w->relaxation.own_offsets[place] = row->offset;
}

/* `place` is its number among the unit rows, and `index` that among the given ones. */
HOT UnitRow *load_row(Workspace *w, int place, const Row *given, int index) {
    UnitRow *row = &w->projection.rows[place];
    (void)index;
    begin_row(row);
    for (int k = 0; k < ROW_SIZE(index); k++) set_entry(row, &w->factor, ROW_COLUMN(index, k), given->a[k]);
    if (!DIAGONAL_COST) forward(&w->factor, row->entries);
    return row;
}

/* The start, the bounds and the limits. */
static void load_limits(const Problem *qp, Workspace *w, const double *lower, const double *upper,
                        const double *center) {
    const Triangle *factor = &w->factor;
    double *start = w->projection.start;
    for (int j = 0, place = FIRST_BOUND; j < N_CONTROLS; j++) {
        double low = lower[j], high = upper[j];
        known_bounds(&low, &high, center[j]);
        for (int side = 1; side >= -1; side -= 2, place++) {
            UnitRow *row = &w->projection.rows[place];
            begin_row(row);
            set_entry(row, factor, j, side);
            if (!DIAGONAL_COST) forward(factor, row->entries);
            finish_row(w, place, side > 0 ? -low : high);
        }
        start[j] = center[j] / factor->entry[j][DIAGONAL(j)];
        for (int i = 0; i < DIAGONAL(j); i++) start[i] += factor->entry[j][i] * center[j];
    }
    for (int i = 0; i < N_LIMITS; i++) {
        load_row(w, FIRST_LIMIT + i, &qp->limits[i], LIMIT_ROW(i));
        finish_row(w, FIRST_LIMIT + i, qp->limits[i].b);
    }
}

static void load_problem(const Problem *qp, Workspace *w) {
    load_limits(qp, w, qp->lower, qp->upper, qp->center);
    for (int i = 0; i < N_HARD; i++) {
        load_row(w, i, &qp->hard[i], i);
        finish_row(w, i, qp->hard[i].b);
    }
    for (int i = 0; i < N_SOFT; i++) {
        UnitRow *row = load_row(w, FIRST_SOFT + i, &qp->soft[i], SOFT_ROW(i));
        const double slack = 1 / sqrt(2 * qp->soft[i].weight);
        append(row, N_CONTROLS + i, larger(slack, STIFFEST * largest(row->entries, row->size, 0)));
        finish_row(w, FIRST_SOFT + i, qp->soft[i].b);
    }
}
