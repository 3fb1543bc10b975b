/* One step of a plant, by Dormand and Prince's adaptive Runge-Kutta pair.
 * The outputs are the states, the extras, and the least of each watched value during the step. */

#define TOLERANCE 1e-9
#define MOST_ATTEMPTS 100000
#define WATCH_INTERVAL 0.005 /* barriers are looked at this often within a step, but 2 to 64 times */

typedef struct {
    double rates[7][N_STATES], next[N_STATES], floors[N_STATES];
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

/* The outputs at the start time. */
static void compute_outputs(Instance *self) {
    const double *v = self->state.values, *c = self->state.constants, time = self->state.time;
    double *x = self->state.values + N_INPUTS;
    model_starts(v, c, x, time, x);
    model_extras(v, c, x, time, x + N_STATES);
    model_watched(v, c, x, time, x + N_STATES + N_EXTRAS);
}

/* Fill in the next states and their rates. Returns the estimated error as a multiple of the tolerance. */
static double attempt(const State *state, Workspace *w, double time, double h) {
    const double *x = state->values + N_INPUTS;
    double error = 0;
    for (int stage = 1; stage < 7; stage++) {
        for (int i = 0; i < N_STATES; i++) {
            double rate = 0;
            for (int k = 0; k < stage; k++) rate += WEIGHTS[stage][k] * w->rates[k][i];
            w->next[i] = x[i] + h * rate;
        }
        model_rates(state->values, state->constants, w->next, time + NODES[stage] * h, w->rates[stage]);
    }
    for (int i = 0; i < N_STATES; i++) {
        double rate = 0;
        for (int k = 0; k < 7; k++) rate += ERRORS[k] * w->rates[k][i];
        error += isfinite(w->next[i]) ? fabs(h * rate) / (TOLERANCE * (1 + fabs(w->next[i]))) : NAN;
    }
    return error;
}

static fmi2Status take_step(Instance *self, double span) {
    Workspace *w = (Workspace *)self->workspace;
    const double *v = self->state.values, *c = self->state.constants, time = self->state.time;
    double *x = self->state.values + N_INPUTS, *least = x + N_STATES + N_EXTRAS, now[AT_LEAST_ONE(N_WATCHED)];
    const double longest = N_WATCHED ? span / smaller(larger(ceil(span / WATCH_INTERVAL), 2), 64) : span;
    double done = 0, h = longest;
    for (int i = 0; i < N_INPUTS; i++) {
        if (!isfinite(v[i])) return say(failing(self), fmi2Error, "Input '%s' is not finite.", VARIABLES[i].name);
    }
    model_floors(v, c, x, time, w->floors);
    model_watched(v, c, x, time, least);
    model_rates(v, c, x, time, w->rates[0]);
    for (long count = 0; count < MOST_ATTEMPTS && done < span && h > 0; count++) {
        const int last = done + h * (1 + 1e-9) >= span;
        double error;
        if (last) h = span - done;
        error = attempt(&self->state, w, time + done, h);
        if (error <= 1) {
            done = last ? span : done + h;
            for (int i = 0; i < N_STATES; i++) x[i] = w->next[i] > w->floors[i] ? w->next[i] : w->floors[i];
            memcpy(w->rates[0], w->rates[6], sizeof w->rates[0]);
            model_watched(v, c, x, time + done, now);
            for (int i = 0; i < N_WATCHED; i++) least[i] = smaller(least[i], now[i]);
        }
        h = smaller(h * (error < 2e-4 ? 5 : error < 1800 ? 0.9 * pow(error, -0.2) : 0.2), longest);
    }
    if (done < span) {
        return say(failing(self), fmi2Error,
                   "The dynamics cannot be integrated from time %g: they blow up or are too stiff.", time);
    }
    self->state.time = time + span;
    model_extras(v, c, x, self->state.time, x + N_STATES);
    return fmi2OK;
}
