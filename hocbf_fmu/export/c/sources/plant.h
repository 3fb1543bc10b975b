/* A plant's outputs are its states `x`, the extras, and the least of each watched value during the step. */

APART void start_outputs(State *state, double time, const double *in, double *x) {
    const Frame f = frame_of(state, time, 0, in);
    model_starts(&f, NULL, x);
    model_extras(&f, x, x + N_STATES);
    model_watched(&f, x, x + N_STATES + N_EXTRAS);
}

/* One step. 0 if the dynamics blow up or are too stiff. */
APART int advance(State *state, double time, double span, const double *in, double *x) {
    Workspace *w = &state->work;
    Frame f = frame_of(state, time, span, in);
    double *least = x + N_STATES + N_EXTRAS;
    const double longest = N_WATCHED ? span / smaller(larger(ceil(span / WATCH_INTERVAL), 2), 64) : span;
    double done = 0, h = longest;
    model_floors(&f, x, w->floors);
    model_watched(&f, x, least);
    model_rates(&f, x, w->rates[0]);
    for (long count = 0; count < MOST_ATTEMPTS && done < span && h > 0; count++) {
        const int last = done + h * (1 + 1e-9) >= span;
        double error;
        if (last) h = span - done;
        error = attempt(f, x, w, time + done, h);
        if (error <= 1) {
            done = last ? span : done + h;
            f.time = time + done;
            for (int i = 0; i < N_STATES; i++) x[i] = w->next[i] > w->floors[i] ? w->next[i] : w->floors[i];
            memcpy(w->rates[0], w->rates[6], sizeof w->rates[0]);
            model_watched(&f, x, w->now);
            for (int i = 0; i < N_WATCHED; i++) least[i] = smaller(least[i], w->now[i]);
        }
        h = smaller(h * (error < 2e-4 ? 5 : error < 1800 ? 0.9 * pow(error, -0.2) : 0.2), longest);
    }
    if (done < span) return 0;
    model_extras(&f, x, x + N_STATES);
    return 1;
}
