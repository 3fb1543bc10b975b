HOT Status by_the_barriers(const Problem *qp, const double *psi) {
    double least = 0;
    for (int i = 0; i < N_PSI; i++) least = i ? at_most(least, psi[i]) : psi[0];
    for (int i = 0; i < N_UNREPORTED; i++) least = at_most(least, qp->unreported[i]);
    return least < 0 ? STATUS_OUTSIDE : STATUS_OK;
}

/* With the controls in `out`: the status, the results, and the memory, which keeps what has no finite update. */
HOT void conclude(State *state, const Frame *frame, const Problem *qp, Status status, double *out) {
    out[N_CONTROLS] = status;
    model_after(frame, qp, out, status, state->after);
    for (int i = 0; i < N_RESULTS; i++) out[N_CONTROLS + 1 + N_REPORTED + i] = state->after[i];
    for (int i = 0; i < N_MEMORY; i++) {
        if (isfinite(state->after[N_RESULTS + i])) state->memory.m[i] = state->after[N_RESULTS + i];
    }
}

/* One sample, before a step of length `span`.
 * `out` gets the controls, the status, psi, the extras, the results and step_too_long. */
APART void sample(State *state, double time, double span, const double *in, double *out, double *locals) {
    Memory *memory = &state->memory;
    const Frame frame = frame_of(state, time, span, in);
    double *u = out, *reported = out + N_CONTROLS + 1;
    Problem *qp = &state->qp;
    Status status;
    if (RARELY(!model_problem(&frame, qp, reported) || !state->accepted)) {
        status = STATUS_BAD_INPUT;
        for (int i = 0; i < N_REPORTED; i++) reported[i] = NAN;
    } else if (qp->backup_status != STATUS_OK) {
        status = qp->backup_status;
        for (int j = 0; j < N_CONTROLS; j++) u[j] = qp->backup[j];
    } else {
        status = decide(qp, &state->work, u);
        if (status == STATUS_OK) status = by_the_barriers(qp, reported);
    }
    if (RARELY(status >= STATUS_BAD_INPUT)) {
        for (int j = 0; j < N_CONTROLS; j++) u[j] = qp->fallback[j];
    }
#if IS_SAMPLED
    status = sampled_step(&memory->sampling, &state->tubes, &frame, qp, &state->work, status, u);
#endif
    for (int i = 0; i < N_LOCALS; i++) locals[i] = 0;
    if (N_LOCALS && status == STATUS_INFEASIBLE && qp->backup_status == STATUS_OK) model_shortfalls(&frame, u, locals);
    conclude(state, &frame, qp, status, out);
    if (HAS_MAX_STEP) out[N_OUTPUTS - 1] = memory->too_long;
}

/* A sample of a small problem, where nothing is amiss and the solver's shortcut applies, all in registers.
 * Otherwise 0, and `sample` must do it. A caller pays for this with a second copy of the equations. */
HOT int usual_sample(State *state, double time, double span, const double *in, double *out, double *locals) {
#if IS_SMALL && !IS_SAMPLED
    const Frame frame = frame_of(state, time, span, in);
    double reported[AT_LEAST_ONE(N_REPORTED)], u[N_CONTROLS];
    Problem qp;
    if (!model_problem(&frame, &qp, reported)) return 0;
    if (qp.backup_status != STATUS_OK || !shortcut(&qp, &state->work, u)) return 0;
    for (int j = 0; j < N_CONTROLS; j++) out[j] = u[j];
    for (int i = 0; i < N_REPORTED; i++) out[N_CONTROLS + 1 + i] = reported[i];
    for (int i = 0; i < N_LOCALS; i++) locals[i] = 0;
    conclude(state, &frame, &qp, by_the_barriers(&qp, reported), out);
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
    if (HAS_MAX_STEP && isfinite(time)) {
        Memory *memory = &state->memory;
        if (memory->clocked) first_too_long(state, time - memory->last_time - 4.5e-16 * fabs(time));
        memory->last_time = time;
        memory->clocked = 1;
    }
    sample(state, time, model_span(state->c), in, out, out + N_OUTPUTS);
}
