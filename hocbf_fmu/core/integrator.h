/* Dormand and Prince's adaptive Runge-Kutta pair. */

#define TOLERANCE 1e-9
#define MOST_ATTEMPTS 100000
#define WATCH_INTERVAL 0.005 /* barriers are looked at this often within a step, but 2 to 64 times */

typedef struct {
    double rates[7][N_STATES], next[N_STATES], floors[N_STATES], now[AT_LEAST_ONE(N_WATCHED)];
} Workspace;

static const double NODES[7] = {0, 1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1};
static const double WEIGHTS[7][6] = {
    {0},
    {1.0 / 5},
    {3.0 / 40, 9.0 / 40},
    {44.0 / 45, -56.0 / 15, 32.0 / 9},
    {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
    {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
    {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84},
};
static const double ERRORS[7] = {
    71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40,
};

/* Fill in the next states and their rates. Returns the estimated error as a multiple of the tolerance. */
static double attempt(Frame f, const double *x, Workspace *w, double time, double h) {
    double error = 0;
    for (int stage = 1; stage < 7; stage++) {
        for (int i = 0; i < N_STATES; i++) {
            double rate = 0;
            for (int k = 0; k < stage; k++) rate += WEIGHTS[stage][k] * w->rates[k][i];
            w->next[i] = x[i] + h * rate;
        }
        f.time = time + NODES[stage] * h;
        model_rates(&f, w->next, w->rates[stage]);
    }
    for (int i = 0; i < N_STATES; i++) {
        double rate = 0;
        for (int k = 0; k < 7; k++) rate += ERRORS[k] * w->rates[k][i];
        error += isfinite(w->next[i]) ? fabs(h * rate) / (TOLERANCE * (1 + fabs(w->next[i]))) : NAN;
    }
    return error;
}
