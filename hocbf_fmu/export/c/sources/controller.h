#define STEP_MARGIN (1 + 1e-6) /* for hosts that compute a step as a difference of two times */

HOT Status by_the_barriers(const double *psi) {
    double least = 0;
    for (int i = 0; i < N_PSI; i++) least = i ? at_most(least, psi[i]) : psi[0];
    return least < 0 ? STATUS_OUTSIDE : STATUS_OK;
}

/* One sample, before a step of length `span`.
 * `out` gets the controls, the status, psi, the extras, the results and step_too_long. */
APART void sample(State *state, double time, double span, const double *in, double *out, double *locals) {
    Memory *memory = &state->memory;
    const Frame frame = {in, state->p, state->c, memory->m, time, span};
    double *u = out, *reported = out + N_CONTROLS + 1;
    Problem *qp = &state->qp;
    Status status;
    (void)locals;
    if (RARELY(!model_problem(&frame, qp, reported) || !state->accepted)) {
        status = STATUS_BAD_INPUT;
        for (int i = 0; i < N_REPORTED; i++) reported[i] = NAN;
    } else if (qp->backup_status != STATUS_OK) {
        status = qp->backup_status;
        for (int j = 0; j < N_CONTROLS; j++) u[j] = qp->backup[j];
    } else {
        status = decide(qp, &state->work, u);
        if (status == STATUS_OK) status = by_the_barriers(reported);
    }
    if (RARELY(status >= STATUS_BAD_INPUT)) {
        for (int j = 0; j < N_CONTROLS; j++) u[j] = qp->fallback[j];
    }
#if IS_SAMPLED
    status = sampled_step(&memory->sampling, &frame, qp, &state->work, status, u, reported);
#endif
    out[N_CONTROLS] = status;
    if (HAS_MAX_STEP) out[N_OUTPUTS - 1] = memory->too_long;
}

/* The same for a small problem where nothing is amiss and the solver's shortcut applies, all in registers.
 * Otherwise 0, and `sample` must do it. A caller pays for this with a second copy of the equations. */
HOT int usual_sample(State *state, double time, double span, const double *in, double *out, double *locals) {
#if IS_SMALL && !IS_SAMPLED
    const Frame frame = {in, state->p, state->c, state->memory.m, time, span};
    double reported[AT_LEAST_ONE(N_REPORTED)], u[N_CONTROLS];
    Problem qp;
    (void)locals;
    if (!model_problem(&frame, &qp, reported)) return 0;
    if (qp.backup_status != STATUS_OK || !shortcut(&qp, &state->work, u)) return 0;
    for (int j = 0; j < N_CONTROLS; j++) out[j] = u[j];
    out[N_CONTROLS] = by_the_barriers(reported);
    for (int i = 0; i < N_REPORTED; i++) out[N_CONTROLS + 1 + i] = reported[i];
    return 1;
#else
    (void)state; (void)time; (void)span; (void)in; (void)out; (void)locals;
    return 0;
#endif
}

/* Whether this is the first step that is longer than the design allows. */
HOT int first_too_long(State *state, double span) {
    if (!HAS_MAX_STEP || !(span > model_max_step(state->c) * STEP_MARGIN) || state->memory.too_long) return 0;
    return state->memory.too_long = 1;
}

/* For a host that gives times alone: a step that was too long shows at its end. The locals follow the outputs. */
HOT void clocked_sample(State *state, double time, const double *in, double *out) {
    if (HAS_MAX_STEP) {
        Memory *memory = &state->memory;
        if (memory->clocked) first_too_long(state, time - memory->last_time - 4.5e-16 * fabs(time));
        memory->last_time = time;
        memory->clocked = 1;
    }
    sample(state, time, model_span(state->c), in, out, out + N_OUTPUTS);
}
