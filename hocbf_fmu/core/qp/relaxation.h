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
    for (int i = 0; i < N_ROWS; i++) {
        if (r->is_tight[i] && p->rows[i].offset < INFINITY) make_equality(p, i);
    }
}

/* Whether a row that is settled or switched off is broken by more than at the last feasible point. Rounding
 * can do that where the equalities are nearly dependent. */
static int has_lost_ground(const Projection *p, const Relaxation *r, int ignored) {
    const double rounding = ANSWER_ROUNDING * point_size(p);
    for (int i = ignored; i < N_ROWS; i++) {
        const UnitRow *row = &p->rows[i];
        const double offset = r->own_offsets[i];
        double value;
        if (r->roles[i] != SETTLED && row->offset < INFINITY) continue;
        value = along(row, p->point) + offset + rounding + ROW_TOLERANCE * fabs(offset);
        if (value < 0 && value < along(row, r->best) + offset) return 1;
    }
    return 0;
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

/* Find the nearest point, after relaxing `count` rows from `first` on no more than is needed. 0 if it fails.
 * The first rows, as many as `ignored`, play no part. */
static int least_violation(Projection *p, Relaxation *r, int first, int count, int ignored) {
    double level = 0, feasible_level = INFINITY, drop = FIRST_DROP;
    int has_risen = 0;
    memset(r->roles, SETTLED, sizeof r->roles);
    for (int i = 0; i < ignored; i++) p->rows[i].offset = INFINITY;
    for (int i = first; i < first + count; i++) {
        if (r->lengths[i] > 0) r->roles[i] = UNSETTLED;
        p->rows[i].offset = r->own_offsets[i];
    }
    for (int attempt = 0; attempt < MOST_PROJECTIONS(count); attempt++) {
        const Outcome outcome = project(p);
        if (outcome == GAVE_UP) break;
        if (outcome == FOUND) {
            if (feasible_level < INFINITY && has_lost_ground(p, r, ignored)) break;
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
    /* Rounding allows no further progress, so the last feasible point stands. */
    relax_by(p, r, INFINITY);
    memcpy(p->point, r->best, sizeof r->best);
    return feasible_level < INFINITY;
}
