/* Starting from the last sample's active rows, in such a way that no answer shows what went before.
 * It only saves time, so Python has no twin of it. */

/* Factor the rows marked as active anew and in their own order, less those that depend on others. Unless the
 * set has `changed` afterwards, the point then depends on the set alone, to the last bit. */
static Outcome project_from_guess(Projection *p) {
    p->count = p->changed = 0;
    for (int row = 0; row < N_ROWS; row++) {
        if (!p->is_active[row]) continue;
        if (p->count < N_UNKNOWNS && p->rows[row].offset < INFINITY && split(p, row) > INDEPENDENT) {
            activate(p, row, 0);
        } else {
            p->is_active[row] = 0;
        }
    }
    return project(p);
}

/* Whether the optimum has no other active set, by a margin far above rounding: the active rows are
 * independent and have positive multipliers, and all others have room. */
static int is_clear_cut(const Projection *p, double margin) {
    const double least = margin * largest(p->point, N_UNKNOWNS, largest(p->start, N_UNKNOWNS, 0));
    for (int k = 0; k < p->count; k++) {
        const double apart = p->coordinates[k][k];
        if (!(apart > 1e3 * margin && p->multipliers[k] * apart * apart > least)) return 0;
    }
    return p->clearance > least;
}

/* The outcome of the guess counts only where it is clear-cut. A start from nothing finds that same set, and
 * is then finished in the same way. */
static Outcome project_warm(Projection *p) {
    Outcome outcome;
    if (p->count > 0 && project_from_guess(p) == FOUND && (!p->changed || project_from_guess(p) == FOUND)
        && !p->changed && is_clear_cut(p, WARM_MARGIN))
        return FOUND;
    forget_active_rows(p);
    outcome = project(p);
    return outcome == FOUND && is_clear_cut(p, COLD_MARGIN) ? project_from_guess(p) : outcome;
}
