/* One control step. The outputs are the controls, the status, the reported values and step_too_long. */

static void compute_outputs(Instance *self) {
    State *state = &self->state;
    double *controls = state->values + N_INPUTS, *reported = controls + N_CONTROLS + 1, u[N_CONTROLS];
    const double *answer = u;
    Problem qp;
    Status status;
    if (!model_problem(state->values, state->constants, state->time, &qp, reported) || state->refused) {
        status = STATUS_BAD_INPUT;
        for (int i = 0; i < N_PSI + N_EXTRAS; i++) reported[i] = NAN;
    } else if (qp.backup_status != STATUS_OK) {
        status = qp.backup_status;
        answer = qp.backup;
    } else {
        status = solve(&qp, (Workspace *)self->workspace, u);
        for (int i = 0; i < N_PSI; i++) {
            if (status == STATUS_OK && reported[i] < 0) status = STATUS_OUTSIDE;
        }
    }
    if (status >= STATUS_BAD_INPUT) answer = qp.fallback;
    for (int j = 0; j < N_CONTROLS; j++) controls[j] = answer[j];
    controls[N_CONTROLS] = status;
}

#define STEP_MARGIN (1 + 1e-6) /* for masters that compute a step as a difference of two times */

static fmi2Status take_step(Instance *self, double span) {
    const double longest = model_max_step(self->state.constants);
    compute_outputs(self);
    if (span > longest * STEP_MARGIN && self->state.values[FIRST_PARAMETER - 1] == 0) {
        self->state.values[FIRST_PARAMETER - 1] = 1;
        return say(self, fmi2Warning, STEP_WARNING, span, longest);
    }
    return fmi2OK;
}

/* The same step where nothing is amiss and the solver's shortcut applies. Otherwise 0: take_step must do it. */
HOT int usual_step(Instance *self, double time, double span) {
    State *state = &self->state;
    double *controls = state->values + N_INPUTS, reported[AT_LEAST_ONE(N_PSI + N_EXTRAS)], u[N_CONTROLS];
    double least = 0;
    Problem qp;
    if (!(span >= 0 && span < model_max_step(state->constants) * STEP_MARGIN)) return 0;
    if (!model_problem(state->values, state->constants, time, &qp, reported)) return 0;
    if (qp.backup_status != STATUS_OK || !shortcut(&qp, (const Workspace *)self->workspace, u)) return 0;
    for (int i = 0; i < N_PSI; i++) least = i ? at_most(least, reported[i]) : reported[0];
    for (int j = 0; j < N_CONTROLS; j++) controls[j] = u[j];
    controls[N_CONTROLS] = least < 0 ? STATUS_OUTSIDE : STATUS_OK;
    for (int i = 0; i < N_PSI + N_EXTRAS; i++) controls[N_CONTROLS + 1 + i] = reported[i];
    return 1;
}
