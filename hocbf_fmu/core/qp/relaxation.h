/* The least violation of rows that conflict: the largest violation is as small as it can be, then the next
 * largest, and so on. relaxation.py explains the steps. */

#define MOST_PROJECTIONS(rows) (PROJECTIONS_A_ROW * (rows) + 4)

typedef enum { SETTLED, UNSETTLED, IN_CONFLICT } Role;

typedef struct {
    double lengths[N_ROWS], own_offsets[N_ROWS]; /* before a row was scaled, and before it was relaxed */
    double best[N_UNKNOWNS];                     /* the point at the last feasible level */
    char roles[N_ROWS], is_tight[N_ROWS];
} Relaxation;

/* Let each unsettled row fall short by `level`, in its own units. */
static void relax_by(Projection *p, const Relaxation *r, double level) {
    for (int i = 0; i < N_ROWS; i++) {
        if (r->roles[i] == SETTLED || p->rows[i].offset == INFINITY) continue;
        p->rows[i].offset = r->own_offsets[i] + level / r->lengths[i];
    }
}

/* The rows of the last conflict keep their offsets, at which each of them can only just be met. */
static void settle_conflict(Projection *p, Relaxation *r) {
    for (int i = 0; i < N_ROWS; i++) {
        if (r->roles[i] == IN_CONFLICT) r->roles[i] = SETTLED;
        if (r->is_tight[i] && p->is_active[i]) p->is_equality[i] = 1;
    }
}

/* Relax the rows just enough to end the conflict. Gives the rise of the level, which is 0 if all its rows are
 * settled: those conflict by rounding alone. */
static double end_conflict(Projection *p, Relaxation *r) {
    double gap = 0, size = 0, top = 0, total = 0, leverage = 0, rise;
    for (int i = 0; i < N_ROWS; i++) {
        if (p->conflict[i] == 0) continue;
        gap -= p->conflict[i] * p->rows[i].offset;
        size += fabs(p->conflict[i] * p->rows[i].offset);
        if (p->is_equality[i]) p->conflict[i] = 0;
        top = at_least(top, p->conflict[i]);
        total += fabs(p->conflict[i]);
    }
    gap = at_least(0, gap) + CONFLICT_ROUNDING * size;
    for (int i = 0; i < N_ROWS; i++) {
        if (r->roles[i] != SETTLED && p->conflict[i] > CONFLICT_SHARE * top) leverage += p->conflict[i] / r->lengths[i];
    }
    if (!(leverage > 0)) {
        for (int i = 0; i < N_ROWS; i++) {
            if (p->conflict[i] != 0) p->rows[i].offset += 2 * gap / total;
        }
        return 0;
    }
    rise = gap / leverage;
    for (int i = 0; i < N_ROWS; i++) {
        r->is_tight[i] = p->conflict[i] > EQUALITY_SHARE * top;
        if (r->roles[i] == SETTLED) continue;
        r->roles[i] = p->conflict[i] > CONFLICT_SHARE * top ? IN_CONFLICT : UNSETTLED;
        p->rows[i].offset += rise / r->lengths[i];
    }
    return rise;
}

/* Find the nearest point, after relaxing `count` rows from `first` on no more than is needed. 0 if it fails. */
static int least_violation(Projection *p, Relaxation *r, int first, int count) {
    double level = 0, feasible_level = INFINITY, drop = FIRST_DROP;
    int has_risen = 0;
    memset(r->roles, SETTLED, sizeof r->roles);
    for (int i = first; i < first + count; i++) {
        if (r->lengths[i] > 0) r->roles[i] = UNSETTLED;
        p->rows[i].offset = r->own_offsets[i];
    }
    for (int attempt = 0; attempt < MOST_PROJECTIONS(count); attempt++) {
        const Outcome outcome = project(p);
        if (outcome == GAVE_UP) break;
        if (outcome == FOUND) {
            if (level == 0) return 1;
            memcpy(r->best, p->point, sizeof r->best);
            feasible_level = level;
            if (has_risen) settle_conflict(p, r);
            drop = has_risen ? FIRST_DROP : 2 * drop;
            has_risen = 0;
            level *= at_least(0, 1 - drop);
            relax_by(p, r, level);
        } else {
            const double rise = end_conflict(p, r);
            has_risen |= rise > 0;
            level += rise;
            if (level > feasible_level * (1 + LEVEL_ROUNDING)) break;
        }
    }
    /* A conflict that the last feasible point refutes is the work of rounding, so that point stands. */
    relax_by(p, r, INFINITY);
    memcpy(p->point, r->best, sizeof r->best);
    return feasible_level < INFINITY;
}
