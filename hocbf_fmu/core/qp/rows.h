/* The QP with several controls, as a projection.
 * With hessian = L L', the variables y = L' u and the scaled slacks turn the cost into a plain distance. */

#define STIFFEST 1e-8 /* the least share of a soft row that its slack keeps, so it never counts as hard */
#define DIAGONAL(i) (DIAGONAL_COST ? 0 : (i)) /* where line i of a matrix keeps its diagonal entry */

typedef struct {
    double entry[N_CONTROLS][DIAGONAL_COST ? 1 : N_CONTROLS];
} Triangle;

/* It starts as zeros. What a step leaves in it speeds up the next, and changes no bit of any answer. */
typedef struct {
    Projection projection;
    Triangle hessian, factor; /* L, with the reciprocals on its diagonal, and what it was computed from */
    double lengths[AT_LEAST_ONE(N_HARD)], best[N_UNKNOWNS];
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
