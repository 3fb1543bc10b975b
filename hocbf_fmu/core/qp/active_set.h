/* The nearest point of a polyhedron, by Goldfarb and Idnani's dual active-set method.
 * A projection takes at most MOST_ITERATIONS, each of one pass over the rows' entries and of the order of
 * N_UNKNOWNS^2 operations. No array lies on the stack. */

#define N_UNKNOWNS (N_CONTROLS + N_SOFT)
#define N_ROWS (N_HARD + 2 * N_CONTROLS + N_SOFT + N_LIMITS)
#define UNIT_WIDTH ((DIAGONAL_COST ? ROW_WIDTH : N_CONTROLS) + (N_SOFT > 0))
#define MOST_ITERATIONS (4 * (N_ROWS + N_UNKNOWNS) + 8)

typedef struct { /* entries . point[columns] + offset >= 0, where the entries have length 1 */
    double entries[UNIT_WIDTH], offset; /* an infinite offset switches the row off */
    unsigned short columns[UNIT_WIDTH];
    short size;
} UnitRow;

typedef struct {
    /* The problem: the point nearest `start` that meets the rows. */
    double start[N_UNKNOWNS];
    UnitRow rows[N_ROWS];
    /* The answer: a point, and the least value of an inactive row there. Or else a conflict: multiples of the
     * rows that sum to zero. */
    double point[N_UNKNOWNS], clearance, conflict[N_ROWS];
    /* The active rows as Q R: orthonormal axes, and each row's coordinates on them. One spare of each. */
    double axes[N_UNKNOWNS + 1][N_UNKNOWNS], coordinates[N_UNKNOWNS + 1][N_UNKNOWNS + 1];
    double multipliers[N_UNKNOWNS], shares[N_UNKNOWNS + 1];
    int active[N_UNKNOWNS], count, changed;
    char is_active[N_ROWS], is_equality[N_ROWS]; /* an equality is active for good, and may pull */
} Projection;

typedef enum { FOUND, CONFLICT, GAVE_UP } Outcome;

static inline double dot(const double *a, const double *b, int n) {
    double sum = 0;
    for (int i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* Over all unknowns, in four sums that need not wait for each other. */
static inline double long_dot(const double *a, const double *b) {
    enum { WHOLE = N_UNKNOWNS / 4 * 4 };
    double sums[4] = {0, 0, 0, 0};
    for (int i = 0; i < WHOLE; i += 4) {
        for (int k = 0; k < 4; k++) sums[k] += a[i + k] * b[i + k];
    }
    return (sums[0] + sums[2]) + (sums[1] + sums[3]) + dot(a + WHOLE, b + WHOLE, N_UNKNOWNS - WHOLE);
}

static inline void add_multiple(double *RESTRICT target, double share, const double *RESTRICT source) {
    for (int i = 0; i < N_UNKNOWNS; i++) target[i] += share * source[i];
}

/* The largest size of an entry, or `so_far` if that is larger. */
static inline double largest(const double *a, int n, double so_far) {
    for (int i = 0; i < n; i++) {
        if (fabs(a[i]) > so_far) so_far = fabs(a[i]);
    }
    return so_far;
}

static inline double along(const UnitRow *row, const double *vector) {
    double sum = 0;
    for (int k = 0; k < row->size; k++) sum += row->entries[k] * vector[row->columns[k]];
    return sum;
}

static inline double residual(const Projection *p, int row) {
    return along(&p->rows[row], p->point) + p->rows[row].offset;
}

/* Gram-Schmidt: put the row's coordinates on the axes in the spare line, and the rest of it in the spare axis.
 * Gives the length of the rest. */
static double split(Projection *p, int index) {
    const UnitRow *row = &p->rows[index];
    double *rest = p->axes[p->count], *coordinates = p->coordinates[p->count], square;
    for (int j = 0; j < p->count; j++) coordinates[j] = along(row, p->axes[j]);
    if (p->count == N_UNKNOWNS) return 0;
    memset(rest, 0, sizeof p->axes[0]);
    for (int k = 0; k < row->size; k++) rest[row->columns[k]] = row->entries[k];
    for (int j = 0; j < p->count; j++) {
        if (coordinates[j] != 0) add_multiple(rest, -coordinates[j], p->axes[j]);
    }
    square = long_dot(rest, rest);
    if (square < REORTHOGONALISE && square > DEPENDENT * DEPENDENT) {
        for (int j = 0; j < p->count; j++) {
            const double share = long_dot(p->axes[j], rest);
            coordinates[j] += share;
            add_multiple(rest, -share, p->axes[j]);
        }
        square = long_dot(rest, rest);
    }
    return coordinates[p->count] = sqrt(square);
}

/* Make the row that was split last an active one. */
static void activate(Projection *p, int row, double multiplier) {
    const int k = p->count++;
    const double shrink = 1 / p->coordinates[k][k];
    for (int i = 0; i < N_UNKNOWNS; i++) p->axes[k][i] *= shrink;
    p->active[k] = row;
    p->multipliers[k] = multiplier;
    p->is_active[row] = 1;
}

static inline void rotate(double *x, double *y, double cosine, double sine) {
    const double turned = cosine * *x + sine * *y;
    *y = cosine * *y - sine * *x;
    *x = turned;
}

/* Each later active row moves up, and then sticks out by one coordinate, which a Givens rotation removes. */
static void release(Projection *p, int leaving) {
    p->is_active[p->active[leaving]] = 0;
    p->changed = 1;
    p->count--;
    for (int k = leaving; k < p->count && k + 1 < N_UNKNOWNS; k++) {
        const double x = p->coordinates[k + 1][k], y = p->coordinates[k + 1][k + 1], length = sqrt(x * x + y * y);
        const double cosine = x / length, sine = y / length;
        for (int j = k + 1; j <= p->count; j++) rotate(&p->coordinates[j][k], &p->coordinates[j][k + 1], cosine, sine);
        for (int i = 0; i < N_UNKNOWNS; i++) rotate(&p->axes[k][i], &p->axes[k + 1][i], cosine, sine);
        memcpy(p->coordinates[k], p->coordinates[k + 1], (size_t)(k + 1) * sizeof(double));
        p->active[k] = p->active[k + 1];
        p->multipliers[k] = p->multipliers[k + 1];
    }
}

/* Back substitution: turn coordinates on the axes into the multiples of the active rows that have them. */
static void combine(const Projection *p, double *shares) {
    for (int k = p->count - 1; k >= 0; k--) {
        const double share = shares[k] /= p->coordinates[k][k];
        for (int j = 0; j < k; j++) shares[j] -= share * p->coordinates[k][j];
    }
}

/* Move the point onto the active rows by the shortest way, whose coordinates are left in `moves`. */
static void correct(Projection *p, double *moves) {
    for (int k = 0; k < p->count; k++)
        moves[k] = -(residual(p, p->active[k]) + dot(p->coordinates[k], moves, k)) / p->coordinates[k][k];
    for (int k = 0; k < p->count; k++) add_multiple(p->point, moves[k], p->axes[k]);
}

/* The method may start from any active rows whose multipliers are not negative. Release the others. */
static void restart(Projection *p) {
    int leaving;
    do {
        double least = 0;
        memcpy(p->point, p->start, sizeof p->point);
        correct(p, p->multipliers);
        combine(p, p->multipliers);
        leaving = -1;
        for (int k = 0; k < p->count; k++) {
            if (p->multipliers[k] < least && !p->is_equality[p->active[k]]) {
                least = p->multipliers[k];
                leaving = k;
            }
        }
        if (leaving >= 0) release(p, leaving);
    } while (leaving >= 0);
    correct(p, p->shares);
}

/* The size of the controls' part of the point, against which rounding is measured. */
static inline double point_size(const Projection *p) {
    return largest(p->point, N_CONTROLS, LEAST_POINT_SIZE * largest(p->start, N_CONTROLS, 0));
}

/* The row that is broken most, and by more than rounding; or -1. */
static int most_violated(Projection *p) {
    const double rounding = POINT_ROUNDING * point_size(p);
    int found = -1;
    double worst = 0, clearance = INFINITY;
    for (int row = 0; row < N_ROWS; row++) {
        const double value = p->is_active[row] ? INFINITY : residual(p, row);
        clearance = value < clearance ? value : clearance;
        if (value < worst && value < -(OFFSET_ROUNDING * fabs(p->rows[row].offset) + rounding)) {
            found = row;
            worst = value;
        }
    }
    p->clearance = clearance;
    return found;
}

/* Whether the row that is the sum of `shares` of the active rows has shares of equalities alone. */
static int is_fixed_by_equalities(const Projection *p, double noise) {
    for (int k = 0; k < p->count; k++) {
        if (fabs(p->shares[k]) > noise && !p->is_equality[p->active[k]]) return 0;
    }
    return p->count > 0;
}

/* The unmet row is the sum of `shares` of the active rows, and none of those can give way. */
static Outcome note_conflict(Projection *p, int unmet, double noise) {
    memset(p->conflict, 0, sizeof p->conflict);
    p->conflict[unmet] = 1;
    for (int k = 0; k < p->count; k++) {
        if (fabs(p->shares[k]) > noise) p->conflict[p->active[k]] = -p->shares[k];
    }
    return CONFLICT;
}

/* Go on from the rows that are active. Their offsets may have changed since they became so.
 * Each iteration raises the multiplier of the entering row until that row is met, and it becomes active; or
 * until the multiplier of an active row falls to zero, and that one leaves. */
static Outcome project(Projection *p) {
    double multiplier = 0, *shares = p->shares;
    int entering = -1;
    restart(p);
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        const int count = p->count;
        double length, noise, full_step, step;
        int leaving = -1;
        if (entering < 0) {
            entering = most_violated(p);
            multiplier = 0;
            if (entering < 0) return FOUND;
        }
        p->changed = 1;
        length = split(p, entering);
        memcpy(shares, p->coordinates[count], (size_t)count * sizeof(double));
        combine(p, shares);
        noise = larger(DEPENDENT, POINT_ROUNDING * largest(shares, count, 0));
        if (length <= noise && is_fixed_by_equalities(p, noise)) { /* nothing can change its value */
            p->rows[entering].offset = INFINITY;
            entering = -1;
            continue;
        }
        step = full_step = length > noise ? -residual(p, entering) / (length * length) : INFINITY;
        for (int k = 0; k < count; k++) {
            if (shares[k] > noise && !p->is_equality[p->active[k]] && p->multipliers[k] / shares[k] < step) {
                step = p->multipliers[k] / shares[k];
                leaving = k;
            }
        }
        if (!(step < INFINITY)) return note_conflict(p, entering, noise);
        if (full_step < INFINITY) add_multiple(p->point, step, p->axes[count]);
        for (int k = 0; k < count; k++) p->multipliers[k] -= step * shares[k];
        multiplier += step;
        if (leaving >= 0) {
            release(p, leaving);
        } else if (count < N_UNKNOWNS) {
            activate(p, entering, multiplier);
            correct(p, shares); /* rounding drifts the point */
            entering = -1;
        }
    }
    return GAVE_UP;
}

/* Make the row active for good. If it depends on the active rows, it takes the place of an inequality. */
static void make_equality(Projection *p, int row) {
    if (!p->is_active[row] && split(p, row) <= EQUALITY_PIVOT) {
        double most = EQUALITY_PIVOT;
        int leaving = -1;
        memcpy(p->shares, p->coordinates[p->count], (size_t)p->count * sizeof(double));
        combine(p, p->shares);
        for (int k = 0; k < p->count; k++) {
            if (fabs(p->shares[k]) > most && !p->is_equality[p->active[k]]) {
                most = fabs(p->shares[k]);
                leaving = k;
            }
        }
        if (leaving < 0) return; /* the equalities imply it already */
        release(p, leaving);
        if (split(p, row) <= EQUALITY_PIVOT) return;
    }
    if (!p->is_active[row] && p->count < N_UNKNOWNS) activate(p, row, 0);
    p->is_equality[row] = 1;
}

static void forget_active_rows(Projection *p) {
    memset(p->is_active, 0, sizeof p->is_active);
    memset(p->is_equality, 0, sizeof p->is_equality);
    p->count = 0;
}
