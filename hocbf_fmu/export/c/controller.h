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

static fmi2Status take_step(Instance *self, double span) {
    const double longest = model_max_step(self->state.constants);
    compute_outputs(self);
    /* The margin is for masters that compute a step as a difference of two times. */
    if (span > longest * (1 + 1e-6) && self->state.values[FIRST_PARAMETER - 1] == 0) {
        self->state.values[FIRST_PARAMETER - 1] = 1;
        return say(self, fmi2Warning, STEP_WARNING, span, longest);
    }
    return fmi2OK;
}
