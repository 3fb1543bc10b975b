/* The nearest point of a polyhedron, by Goldfarb and Idnani's dual active-set method. */

#define N_UNKNOWNS (N_CONTROLS + N_SOFT)
#define N_ROWS (N_HARD + 2 * N_CONTROLS + N_SOFT)
#define MOST_ITERATIONS (4 * (N_ROWS + N_UNKNOWNS) + 8)
#define DEPENDENT 1e-12 /* a unit row this close to the span of the active rows lies in it */

typedef struct {
    /* The problem: the point nearest `start` with rows[i] . point + offsets[i] >= 0. Rows have length 1. */
    double start[N_UNKNOWNS], rows[N_ROWS][N_UNKNOWNS], offsets[N_ROWS];
    /* The answer: a point, or multiples of the rows that sum to zero and so prove a conflict. */
    double point[N_UNKNOWNS], proof[N_ROWS];
    /* The active rows as Q R: orthonormal axes, and each row's coordinates on them. One spare of each. */
    double axes[N_UNKNOWNS + 1][N_UNKNOWNS], columns[N_UNKNOWNS + 1][N_UNKNOWNS + 1], forces[N_UNKNOWNS];
    int active[N_UNKNOWNS], count;
} Workspace;

typedef enum { FOUND, CONFLICT, GAVE_UP } Outcome;

static inline double dot(const double *a, const double *b, int n) {
    double sum = 0;
    for (int i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

static inline double largest(const double *a, int n, double so_far) {
    for (int i = 0; i < n; i++) {
        if (fabs(a[i]) > so_far) so_far = fabs(a[i]);
    }
    return so_far;
}

static inline double residual(const Workspace *w, int row) {
    return dot(w->rows[row], w->point, N_UNKNOWNS) + w->offsets[row];
}

/* Put the row's coordinates on the first k axes in columns[k], and what is left of it in axes[k]. */
static double split(Workspace *w, int row, int k) {
    double *rest = w->axes[k], *coordinates = w->columns[k];
    memcpy(rest, w->rows[row], sizeof w->rows[row]);
    for (int pass = 0; pass < 2; pass++) { /* the second removes what rounding left */
        for (int j = 0; j < k; j++) {
            const double share = dot(w->axes[j], rest, N_UNKNOWNS);
            coordinates[j] = pass ? coordinates[j] + share : share;
            for (int i = 0; i < N_UNKNOWNS; i++) rest[i] -= share * w->axes[j][i];
        }
    }
    return coordinates[k] = sqrt(dot(rest, rest, N_UNKNOWNS));
}

static void normalise(Workspace *w, int k) {
    for (int i = 0; i < N_UNKNOWNS; i++) w->axes[k][i] /= w->columns[k][k];
}

/* Move the point back onto the active rows, from which rounding drifts it. */
static void correct(Workspace *w) {
    double moves[N_UNKNOWNS] = {0};
    for (int k = 0; k < w->count; k++)
        moves[k] = (residual(w, w->active[k]) - dot(w->columns[k], moves, k)) / w->columns[k][k];
    for (int k = 0; k < w->count; k++) {
        for (int i = 0; i < N_UNKNOWNS; i++) w->point[i] -= moves[k] * w->axes[k][i];
    }
}

static int most_violated(const Workspace *w, double size) {
    int found = -1;
    double worst = 0;
    for (int row = 0; row < N_ROWS; row++) {
        const double value = residual(w, row);
        int active = 0;
        if (!(value < worst && value < -(1e-13 * fabs(w->offsets[row]) + 1e-14 * size))) continue;
        for (int k = 0; k < w->count; k++) active |= w->active[k] == row;
        if (!active) {
            found = row;
            worst = value;
        }
    }
    return found;
}

static void release(Workspace *w, int leaving) {
    w->count--;
    for (int k = leaving; k < w->count && k + 1 < N_UNKNOWNS; k++) {
        w->active[k] = w->active[k + 1];
        w->forces[k] = w->forces[k + 1];
        split(w, w->active[k], k);
        normalise(w, k);
    }
}

static Outcome project(Workspace *w) {
    const double least_size = 1e-12 * largest(w->start, N_UNKNOWNS, 0);
    double force = 0;
    int entering = -1;
    memcpy(w->point, w->start, sizeof w->point);
    w->count = 0;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        const int count = w->count;
        double shares[N_UNKNOWNS + 1], length, full, step;
        int leaving = -1;
        if (entering < 0) {
            entering = most_violated(w, largest(w->point, N_CONTROLS, least_size));
            force = 0;
            if (entering < 0) return FOUND;
        }
        length = split(w, entering, count);
        memcpy(shares, w->columns[count], sizeof shares);
        for (int k = count - 1; k >= 0; k--) {
            shares[k] /= w->columns[k][k];
            for (int j = 0; j < k; j++) shares[j] -= shares[k] * w->columns[k][j];
        }
        full = length > DEPENDENT && count < N_UNKNOWNS ? -residual(w, entering) / (length * length) : INFINITY;
        step = full;
        for (int k = 0; k < count; k++) {
            if (shares[k] > DEPENDENT && w->forces[k] / shares[k] < step) {
                step = w->forces[k] / shares[k];
                leaving = k;
            }
        }
        if (!(step < INFINITY)) {
            memset(w->proof, 0, sizeof w->proof);
            w->proof[entering] = 1;
            for (int k = 0; k < count; k++) {
                if (shares[k] < -DEPENDENT) w->proof[w->active[k]] = -shares[k];
            }
            return CONFLICT;
        }
        if (full < INFINITY) {
            for (int i = 0; i < N_UNKNOWNS; i++) w->point[i] += step * w->axes[count][i];
        }
        for (int k = 0; k < count; k++) w->forces[k] -= step * shares[k];
        force += step;
        if (leaving >= 0) {
            release(w, leaving);
        } else if (count < N_UNKNOWNS) {
            normalise(w, count);
            w->active[count] = entering;
            w->forces[count] = force;
            w->count++;
            correct(w);
            entering = -1;
        }
    }
    return GAVE_UP;
}
