/* How a command stands to the QP's rows. `decision.py` is its twin. */

/* a . u + b for the row with this index, and how much of it may be rounding. */
HOT double row_value(const Row *row, int index, const double *command, double *rounding) {
    double value = row->b, size = fabs(row->b);
    (void)index;
    for (int k = 0; k < ROW_SIZE(index); k++) {
        const double term = row->a[k] * command[ROW_COLUMN(index, k)];
        value += term;
        size += fabs(term);
    }
    *rounding = ROW_ROUNDING * size;
    return value;
}

/* By more than rounding. The request is the minimum of the cost, cut to the controls' bounds. */
HOT int differs_from_request(const Problem *qp, const double *command) {
    double change = 0, size = 0;
    for (int j = 0; j < N_CONTROLS; j++) {
        change += fabs(command[j] - within(qp->center[j], qp->lower[j], qp->upper[j]));
        size += fabs(command[j]);
    }
    return change > ROW_ROUNDING * size;
}

/* By a command within the bounds. Any other row changes nothing, even if saturated controls touch it. */
HOT int can_be_broken(const Problem *qp, const Row *row, int index) {
    double least = row->b;
    (void)index;
    for (int k = 0; k < ROW_SIZE(index); k++) {
        const int j = ROW_COLUMN(index, k);
        if (row->a[k] != 0) least += row->a[k] * (row->a[k] > 0 ? qp->lower[j] : qp->upper[j]);
    }
    return least < -ROW_ROUNDING * fabs(row->b);
}

/* Whether the command lies on the edge of a hard row, or beyond it.
 * A solver's rounding grows with the command and with the minimum of the cost, from which it starts. */
HOT int a_row_binds(const Problem *qp, const double *command) {
    for (int i = 0; i < N_HARD; i++) {
        const Row *row = &qp->hard[i];
        double value = row->b, size = fabs(row->b);
        for (int k = 0; k < ROW_SIZE(i); k++) {
            const int j = ROW_COLUMN(i, k);
            value += row->a[k] * command[j];
            size += fabs(row->a[k]) * (fabs(command[j]) + fabs(qp->center[j]));
        }
        if (value < ROW_ROUNDING * size && can_be_broken(qp, row, i)) return 1;
    }
    return 0;
}

HOT int same_command(const double *a, const double *b) {
    for (int j = 0; j < N_CONTROLS; j++) {
        if (a[j] != b[j]) return 0;
    }
    return 1;
}
