/* The nearest point of a polyhedron, by Goldfarb and Idnani's dual active-set method.
 * A projection takes at most MOST_ITERATIONS, each of one pass over the rows' entries and of the order of
 * N_UNKNOWNS^2 operations. No array lies on the stack. */

#define N_UNKNOWNS (N_CONTROLS + N_SOFT)
#define N_ROWS (N_HARD + 2 * N_CONTROLS + N_SOFT)
#define UNIT_WIDTH ((DIAGONAL_COST ? ROW_WIDTH : N_CONTROLS) + (N_SOFT > 0))
#define MOST_ITERATIONS (4 * (N_ROWS + N_UNKNOWNS) + 8)
#define DEPENDENT 1e-12 /* a unit row this close to the span of the active rows lies in it */

typedef struct { /* entry . point[column] + offset >= 0, with entries of length 1 */
    double entry[UNIT_WIDTH], offset;
    unsigned short column[UNIT_WIDTH], size;
} UnitRow;

typedef struct {
    /* The problem: the point nearest `start` that meets the rows. */
    double start[N_UNKNOWNS];
    UnitRow rows[N_ROWS];
    /* The answer: a point and the least value of an inactive row there, or multiples of the rows that sum to
     * zero and so prove a conflict. */
    double point[N_UNKNOWNS], clearance, proof[N_ROWS];
    /* The active rows as Q R: orthonormal axes, and each row's coordinates on them. One spare of each. */
    double axes[N_UNKNOWNS + 1][N_UNKNOWNS], columns[N_UNKNOWNS + 1][N_UNKNOWNS + 1];
    double forces[N_UNKNOWNS], shares[N_UNKNOWNS + 1];
    int active[N_UNKNOWNS], count, changed;
    char is_active[N_ROWS];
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

static inline double largest(const double *a, int n, double so_far) {
    for (int i = 0; i < n; i++) {
        if (fabs(a[i]) > so_far) so_far = fabs(a[i]);
    }
    return so_far;
}

static inline double along(const UnitRow *row, const double *vector) {
    double sum = 0;
    for (int k = 0; k < row->size; k++) sum += row->entry[k] * vector[row->column[k]];
    return sum;
}

static inline double residual(const Projection *p, int row) {
    return along(&p->rows[row], p->point) + p->rows[row].offset;
}

/* Put the row's coordinates on the axes in the spare column, and what is left of it in the spare axis. */
static double split(Projection *p, int index) {
    const UnitRow *row = &p->rows[index];
    double *rest = p->axes[p->count], *coordinates = p->columns[p->count], square;
    memset(rest, 0, sizeof p->axes[0]);
    for (int k = 0; k < row->size; k++) rest[row->column[k]] = row->entry[k];
    for (int j = 0; j < p->count; j++) {
        coordinates[j] = along(row, p->axes[j]);
        if (coordinates[j] != 0) add_multiple(rest, -coordinates[j], p->axes[j]);
    }
    square = long_dot(rest, rest);
    if (square < 0.25) { /* much has cancelled, so a second pass removes what rounding left */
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
static void activate(Projection *p, int row, double force) {
    const int k = p->count++;
    const double shrink = 1 / p->columns[k][k];
    for (int i = 0; i < N_UNKNOWNS; i++) p->axes[k][i] *= shrink;
    p->active[k] = row;
    p->forces[k] = force;
    p->is_active[row] = 1;
}

static inline void rotate(double *x, double *y, double cosine, double sine) {
    const double turned = cosine * *x + sine * *y;
    *y = cosine * *y - sine * *x;
    *x = turned;
}

/* Each later column moves up and sticks out by one entry, which a rotation of two axes removes. */
static void release(Projection *p, int leaving) {
    p->is_active[p->active[leaving]] = 0;
    p->changed = 1;
    p->count--;
    for (int k = leaving; k < p->count && k + 1 < N_UNKNOWNS; k++) {
        const double x = p->columns[k + 1][k], y = p->columns[k + 1][k + 1], length = sqrt(x * x + y * y);
        const double cosine = x / length, sine = y / length;
        for (int j = k + 1; j <= p->count; j++) rotate(&p->columns[j][k], &p->columns[j][k + 1], cosine, sine);
        for (int i = 0; i < N_UNKNOWNS; i++) rotate(&p->axes[k][i], &p->axes[k + 1][i], cosine, sine);
        memcpy(p->columns[k], p->columns[k + 1], (size_t)(k + 1) * sizeof(double));
        p->active[k] = p->active[k + 1];
        p->forces[k] = p->forces[k + 1];
    }
}

/* Turn coordinates on the axes into the multiples of the active rows that have them. */
static void combine(const Projection *p, double *shares) {
    for (int k = p->count - 1; k >= 0; k--) {
        const double share = shares[k] /= p->columns[k][k];
        for (int j = 0; j < k; j++) shares[j] -= share * p->columns[k][j];
    }
}

/* Move the point onto the active rows by the shortest way, whose coordinates are left in `moves`. */
static void correct(Projection *p, double *moves) {
    for (int k = 0; k < p->count; k++)
        moves[k] = -(residual(p, p->active[k]) + dot(p->columns[k], moves, k)) / p->columns[k][k];
    for (int k = 0; k < p->count; k++) add_multiple(p->point, moves[k], p->axes[k]);
}

/* The method may start from any active rows that all push. Release those that would pull. */
static void resume(Projection *p) {
    int pulling;
    do {
        memcpy(p->point, p->start, sizeof p->point);
        correct(p, p->forces);
        combine(p, p->forces);
        pulling = -1;
        for (int k = 0; k < p->count; k++) {
            if (p->forces[k] < (pulling < 0 ? 0 : p->forces[pulling])) pulling = k;
        }
        if (pulling >= 0) release(p, pulling);
    } while (pulling >= 0);
    correct(p, p->shares);
}

static int most_violated(Projection *p, double size) {
    int found = -1;
    double worst = 0, clearance = INFINITY;
    for (int row = 0; row < N_ROWS; row++) {
        const double value = p->is_active[row] ? INFINITY : residual(p, row);
        clearance = value < clearance ? value : clearance;
        if (value < worst && value < -(1e-13 * fabs(p->rows[row].offset) + 1e-14 * size)) {
            found = row;
            worst = value;
        }
    }
    p->clearance = clearance;
    return found;
}

/* Go on from the rows that are active. Their offsets may have changed since they became so. */
static Outcome project(Projection *p) {
    const double least_size = 1e-12 * largest(p->start, N_UNKNOWNS, 0);
    double force = 0, *shares = p->shares;
    int entering = -1;
    resume(p);
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        const int count = p->count;
        double length, small, full, step;
        int leaving = -1;
        if (entering < 0) {
            entering = most_violated(p, largest(p->point, N_CONTROLS, least_size));
            force = 0;
            if (entering < 0) return FOUND;
        }
        p->changed = 1;
        length = split(p, entering);
        memcpy(shares, p->columns[count], (size_t)count * sizeof(double));
        combine(p, shares);
        small = larger(DEPENDENT, 1e-14 * largest(shares, count, 0)); /* rounding grows with the shares */
        full = length > small && count < N_UNKNOWNS ? -residual(p, entering) / (length * length) : INFINITY;
        step = full;
        for (int k = 0; k < count; k++) {
            if (shares[k] > small && p->forces[k] / shares[k] < step) {
                step = p->forces[k] / shares[k];
                leaving = k;
            }
        }
        if (!(step < INFINITY)) {
            memset(p->proof, 0, sizeof p->proof);
            p->proof[entering] = 1;
            for (int k = 0; k < count; k++) {
                if (shares[k] < -small) p->proof[p->active[k]] = -shares[k];
            }
            return CONFLICT;
        }
        if (full < INFINITY) add_multiple(p->point, step, p->axes[count]);
        for (int k = 0; k < count; k++) p->forces[k] -= step * shares[k];
        force += step;
        if (leaving >= 0) {
            release(p, leaving);
        } else if (count < N_UNKNOWNS) {
            activate(p, entering, force);
            correct(p, shares); /* rounding drifts the point */
            entering = -1;
        }
    }
    return GAVE_UP;
}

static void forget_active_rows(Projection *p) {
    memset(p->is_active, 0, sizeof p->is_active);
    p->count = 0;
}

/* Factor the rows marked as active anew and in their own order, less those that depend on others. */
static void refactor(Projection *p) {
    p->count = p->changed = 0;
    for (int row = 0; row < N_ROWS; row++) {
        if (!p->is_active[row]) continue;
        if (p->count < N_UNKNOWNS && p->rows[row].offset < INFINITY && split(p, row) > 1e-6) {
            activate(p, row, 0);
        } else {
            p->is_active[row] = 0;
        }
    }
}

/* Unless the set has `changed` afterwards, the point depends on the set alone, to the last bit. */
static Outcome project_from_guess(Projection *p) {
    refactor(p);
    return project(p);
}

/* Whether the optimum has no other active set, by a margin far above rounding: the active rows are
 * independent and push, and all others have room. */
static int is_clear_cut(const Projection *p, double margin) {
    const double least = margin * largest(p->point, N_UNKNOWNS, largest(p->start, N_UNKNOWNS, 0));
    for (int k = 0; k < p->count; k++) {
        const double apart = p->columns[k][k];
        if (!(apart > 1e3 * margin && p->forces[k] * apart * apart > least)) return 0;
    }
    return p->clearance > least;
}
