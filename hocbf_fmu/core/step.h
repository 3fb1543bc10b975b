/* One sample of a controller: the rules of status, backup, fallback and memory. `step.py` is its twin. */

/* The owner of the first row that the command breaks. A broken limit goes before a hard row.
 * The least violation breaks several rows by the same amount, so rounding would choose the worst one. */
APART int broken_row_owner(const Problem *qp, const double *command, int first_hard) {
    double rounding;
#if N_LIMITS
    for (int i = 0; i < N_LIMITS; i++) {
        const double value = row_value(&qp->limits[i], N_HARD + N_SOFT + i, command, &rounding);
        if (value < -rounding) return ROW_OWNERS[N_HARD + i];
    }
#endif
    for (int i = first_hard; i < N_HARD - N_AIMS; i++) {
        const double value = row_value(&qp->hard[i], i, command, &rounding);
        if (value < -rounding) return ROW_OWNERS[i];
    }
    return 0;
}

/* The owner of the first level that is negative, or 0. */
HOT int negative_level_owner(const Evaluation *e) {
    for (int i = 0; i < N_LEVELS; i++) {
        if (RARELY(e->levels[i] < 0)) return LEVEL_OWNERS[i];
    }
    return 0;
}

HOT int first_engaged(const Evaluation *e) {
    for (int k = 0; k < N_BACKUPS; k++) {
        if (e->engaged[k] != 0) return k;
    }
    return -1;
}

APART void why_bad(const State *state, const Frame *frame, Decision *d) {
    d->reason = isfinite(frame->time + state->evaluation.clock) ? REASON_UNDEFINED : REASON_CLOCK;
    for (int k = N_NEEDED - 1; k >= 0; k--) {
        if (isfinite(frame->in[NEEDED_INPUTS[k]])) continue;
        d->reason = REASON_BAD_INPUT;
        d->culprit = NEEDED_INPUTS[k] + 1;
    }
    if (!state->accepted) {
        d->reason = REASON_PARAMETERS;
        d->culprit = 0;
    }
}

/* Send a fallback or a backup. */
HOT void send_instead(State *state, const double *command, Decision *d) {
    (void)state;
    for (int j = 0; j < N_CONTROLS; j++) d->command[j] = command[j];
#if N_LIMITS
    within_limits(&state->evaluation.qp, &state->work, d->command);
#endif
}

/* Write the command, the status and the last outputs, and update the memory with what was really sent.
 * A value whose update is not finite stays as it was. */
HOT void conclude(State *state, const Frame *frame, const Evaluation *e, const Decision *d, double *out) {
    for (int j = 0; j < N_CONTROLS; j++) out[j] = d->command[j];
    out[N_CONTROLS] = d->status;
    model_conclude(frame, e, d, state->memory.too_long, out + N_CONTROLS + 1 + N_REPORTED, state->updates);
    for (int i = 0; i < N_MEMORY; i++) {
        if (isfinite(state->updates[i])) state->memory.m[i] = state->updates[i];
    }
}

/* One sample, before a step of length `span`. `out` gets the outputs.
 *
 * The first of these rules that applies decides the status and the command:
 *  1. BAD_INPUT, with the fallback, if the parameters were refused or a needed number is not finite.
 *  2. A backup's own status, with its command, if its condition is true.
 *  3. SOLVER_FAILED, with the fallback, if the QP has no usable answer.
 *  4. INFEASIBLE, with the least violation, if no command meets all hard rows.
 *  5. OUTSIDE, with the QP's answer, if a level psi of a hard barrier is negative.
 *  6. OK, with the QP's answer.
 * With `sampling`, the certificate has the last word in cases 4 to 6: it may change the command, and gives OK
 * only with a proof. An escape may also replace a backup or the fallback. */
APART void sample(State *state, double time, double span, const double *in, double *out, double *locals) {
    const Frame frame = frame_of(state, time, span, in);
    Evaluation *e = &state->evaluation;
    Problem *qp = &e->qp;
    double *reported = out + N_CONTROLS + 1;
    Decision d;
    int engaged, solved = 0;
#if IS_SAMPLED
    sample_observe(&state->certified, &state->memory.sampling, &frame, state->observed);
#endif
    model_evaluate(&frame, e, reported);
    d.reason = REASON_NONE;
    d.culprit = 0;
    d.active = 1;

    if (RARELY(!isfinite(e->guard) || !state->accepted)) {
        d.status = STATUS_BAD_INPUT;
        send_instead(state, e->fallback, &d);
        why_bad(state, &frame, &d);
        for (int i = 0; i < N_REPORTED; i++) reported[i] = NAN;
    } else if ((engaged = first_engaged(e)) >= 0) {
        d.status = BACKUPS[engaged].status;
        send_instead(state, e->backups[engaged], &d);
        d.reason = REASON_BACKUP;
        d.culprit = BACKUPS[engaged].place;
    } else {
        d.status = decide(qp, &state->work, d.command);
        if (d.status == STATUS_OK) {
            d.culprit = negative_level_owner(e);
            if (d.culprit) {
                d.status = STATUS_OUTSIDE;
                d.reason = REASON_OUTSIDE;
            }
        } else if (d.status == STATUS_INFEASIBLE) {
            d.reason = REASON_INFEASIBLE;
            d.culprit = broken_row_owner(qp, d.command, 0);
        } else {
            send_instead(state, e->fallback, &d);
            d.reason = REASON_SOLVER_FAILED;
        }
        solved = d.status != STATUS_SOLVER_FAILED;
        if (solved) d.active = differs_from_request(qp, d.command) && a_row_binds(qp, d.command);
    }

#if IS_SAMPLED
    if (solved) sample_decide(&state->certified, &state->memory.sampling, qp, &d);
#if HAS_ESCAPE
    sample_escape(&state->certified, &state->memory.sampling, qp, &d, state->observed + N_OBSERVED - 2);
#endif
    if (solved) { /* the certificate has the last word on the barriers, but not on the constraints and limits */
        const int owner = broken_row_owner(qp, d.command, N_REPLACED);
        if (owner) give_verdict(&d, STATUS_INFEASIBLE, REASON_INFEASIBLE, owner);
    }
    sample_remember(&state->certified, &state->memory.sampling, &d);
#endif

    for (int i = 0; i < N_LOCALS; i++) locals[i] = 0;
    if (N_LOCALS && d.reason == REASON_INFEASIBLE) model_shortfalls(&frame, &d, locals);
    conclude(state, &frame, e, &d, out);
}

/* For speed only: rule 6 of `sample` for a small problem to which the solver's shortcut applies, all in
 * registers. In any other case it gives 0 and changes nothing, and `sample` must be called. */
HOT int usual_sample(State *state, double time, double span, const double *in, double *out, double *locals) {
#if IS_SMALL && !IS_SAMPLED
    const Frame frame = frame_of(state, time, span, in);
    double reported[AT_LEAST_ONE(N_REPORTED)];
    Evaluation e;
    Decision d;
    Shortcut found;
    model_evaluate(&frame, &e, reported);
    if (!isfinite(e.guard) || first_engaged(&e) >= 0 || negative_level_owner(&e)) return 0;
    if (!(found = shortcut(&e.qp, &state->work, d.command))) return 0;
    d.status = STATUS_OK;
    d.reason = REASON_NONE;
    d.culprit = 0;
    /* With several soft rows, the last sample decides whether the shortcut applies, and no output may show that. */
    d.active = (N_SOFT > 1 ? a_row_binds(&e.qp, d.command) : found == ON_A_HARD_ROW) && differs_from_request(&e.qp, d.command);
    for (int i = 0; i < N_REPORTED; i++) out[N_CONTROLS + 1 + i] = reported[i];
    for (int i = 0; i < N_LOCALS; i++) locals[i] = 0;
    conclude(state, &frame, &e, &d, out);
    return 1;
#else
    (void)state; (void)time; (void)span; (void)in; (void)out; (void)locals;
    return 0;
#endif
}

/* Forget what was concluded from earlier measurements. The commands on their way are kept. */
HOT void resume_sampling(State *state) {
#if IS_SAMPLED
    watch_forget(&state->memory.sampling.watch);
#endif
    (void)state;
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
        if (memory->clocked) first_too_long(state, time - memory->last_time - TIME_ROUNDING * fabs(time));
        memory->last_time = time;
        memory->clocked = 1;
    }
    sample(state, time, model_span(state->c), in, out, out + N_OUTPUTS);
}
