/* What a sample changes, and a change of parameters keeps. */
typedef struct {
    double m[AT_LEAST_ONE(N_MEMORY)];
    double last_time;
    int started;  /* `m` has been started from accepted parameters */
    int clocked;  /* `last_time` holds a value */
    int too_long; /* a step has been longer than the design allows */
#if IS_SAMPLED
    Sampling sampling;
#endif
} Memory;

struct MODEL_state {
    double p[AT_LEAST_ONE(N_PARAMETERS)], c[AT_LEAST_ONE(N_CONSTANTS)]; /* the last that made sense */
    int accepted; /* the latest parameters made sense; so a state of zeros gives status 3 */
    Memory memory;
    Workspace work; /* no answer depends on what is in here and below */
#if IS_CONTROLLER
    Evaluation evaluation;
    double updates[AT_LEAST_ONE(N_MEMORY)];
#endif
#if IS_SAMPLED
    Sample certified;
#endif
    double observed[AT_LEAST_ONE(N_OBSERVED)], scratch[AT_LEAST_ONE(N_SCRATCH)];
};

HOT Frame frame_of(State *state, double time, double span, const double *in) {
    const Frame frame = {in, state->p, state->c, state->memory.m, state->observed, time, span, state->scratch};
    return frame;
}

static void set_parameters(State *state, const double *p) {
    const Frame frame = frame_of(state, 0, 0, NULL);
    for (int i = 0; i < N_PARAMETERS; i++) state->p[i] = p[i];
    model_constants(&frame, state->c);
#if IS_CONTROLLER
    if (!state->memory.started) model_first_memory(&frame, state->memory.m);
#endif
    memset(&state->work, 0, sizeof state->work);
#if IS_SAMPLED
    memset(&state->certified.search.work, 0, sizeof state->work);
#endif
}

/* Take these parameters. Gives NULL, or why they make no sense. */
static const char *adopt(State *state, const double *p) {
    const char *refusal = NULL;
    for (int i = N_PARAMETERS - 1; i >= 0; i--) {
        if (!isfinite(p[i])) refusal = NOT_FINITE[i];
    }
    if (!refusal) refusal = model_refusal(p);
    state->accepted = !refusal;
    if (refusal) return refusal;
    set_parameters(state, p);
    state->memory.started = 1;
    return NULL;
}

/* Start with the defaults, so that there is a fallback even if the first parameters are refused. */
static void begin(State *state) {
    memset(state, 0, sizeof *state);
    set_parameters(state, DEFAULTS);
}
