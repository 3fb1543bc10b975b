/* When an instance computes its outputs, in either version of FMI. */

#if IS_CONTROLLER

static void take_sample(Saved *state, double time, double span) {
    sample(&state->core, time, span, state->values, state->values + N_INPUTS, state->values + FIRST_LOCAL);
}

/* The outputs of a step that is not taken. */
static void preview(Instance *self) {
    Saved *state = &self->state;
    self->kept = state->core.memory;
    take_sample(state, state->time, model_span(state->core.c));
    state->core.memory = self->kept;
#if IS_SAMPLED
    if (!state->under_way && state->core.accepted) {
        const Frame frame = frame_of(&state->core, state->time, model_span(state->core.c), state->values);
        first_output(&state->core.certified, &frame, state->values + N_INPUTS);
    }
#endif
}

static FmiStatus take_step(Instance *self, double time, double span) {
    const int too_long = first_too_long(&self->state.core, span);
    /* If no time passes, it is no sample. A proof must know every command that goes out. */
    if (span > 0) take_sample(&self->state, time, span);
    else if (!IS_SAMPLED) preview(self);
    return too_long ? say(self, FMI_WARNING, STEP_WARNING, span, model_max_step(self->state.core.c)) : FMI_OK;
}

#else

static void preview(Instance *self) {
    start_outputs(&self->state.core, self->state.time, self->state.values, self->state.values + N_INPUTS);
}

static FmiStatus take_step(Instance *self, double time, double span) {
    double *values = self->state.values;
    for (int i = 0; i < N_INPUTS; i++) {
        if (!isfinite(values[i])) return say(failing(self), FMI_ERROR, "Input '%s' is not finite.", VARIABLES[i].name);
    }
    if (advance(&self->state.core, time, span, values, values + N_INPUTS)) return FMI_OK;
    return say(failing(self), FMI_ERROR,
               "The dynamics cannot be integrated from time %g: "
               "they have no value there (as outside a table), blow up or are too stiff.", time);
}

#endif

static FmiStatus refresh(Instance *self) {
    const FmiStatus status = self->state.retune ? take_parameters(self) : FMI_OK;
    if (status != FMI_ERROR && self->state.stale) {
        preview(self);
        self->state.stale = 0;
    }
    return status;
}

/* Bring the outputs up to date where they follow the inputs: during initialisation and in Model Exchange.
 * In co-simulation only a step changes them. */
static inline FmiStatus before_outputs(Instance *self, const char *call) {
    if (self->state.phase == STEPPING) return FMI_OK;
    if (self->state.phase == FAILED) {
        /* A host that overlooks the error must not go on with the last command and a good status. */
        self->state.core.accepted = 0;
        if (IS_CONTROLLER) preview(self);
        return FMI_OK;
    }
    if (self->state.phase == TERMINATED && !self->state.model_exchange) return FMI_OK;
    return allowed(self, call, ANY_PHASE & ~INSTANTIATED) ? refresh(self) : FMI_ERROR;
}

static FmiStatus set_start_time(Instance *self, double start) {
    if (!isfinite(start)) return say(failing(self), FMI_ERROR, "The start time must be finite, not %g.", start);
    self->state.time = start;
    return FMI_OK;
}

static FmiStatus end_initialization(Instance *self, const char *call) {
    if (!allowed(self, call, INITIALIZING) || refresh(self) != FMI_OK) return FMI_ERROR;
    self->state.phase = self->state.model_exchange ? EVENT_MODE : STEPPING;
    return FMI_OK;
}

APART FmiStatus any_step(Instance *self, const char *call, double time, double span) {
    FmiStatus tuned = FMI_OK, stepped;
    if (!allowed(self, call, STEPPING)) return FMI_ERROR;
    if (!(span >= 0 && isfinite(span) && isfinite(time))) {
        return say(failing(self), FMI_ERROR,
                   "%s needs a finite time and a step of at least 0, not %g and %g.", call, time, span);
    }
    if (self->state.retune) tuned = take_parameters(self);
    if (tuned == FMI_ERROR) return FMI_ERROR;
    self->state.under_way |= span > 0;
    self->state.steady = self->state.core.accepted && span > 0;
    self->state.time = time;
    stepped = take_step(self, time, span);
    return stepped > tuned ? stepped : tuned;
}

HOT FmiStatus do_step(Instance *self, const char *call, double time, double span) {
#if IS_CONTROLLER
    if (self && self->state.steady && span > 0 && span < model_max_step(self->state.core.c) * STEP_MARGIN) {
        double *values = self->state.values;
        if (usual_sample(&self->state.core, time, span, values, values + N_INPUTS, values + FIRST_LOCAL)) return FMI_OK;
    }
#endif
    return any_step(self, call, time, span);
}

static FmiStatus end_run(Instance *self, const char *call) {
    if (!allowed(self, call, RUNNING)) return FMI_ERROR;
    self->state.phase = TERMINATED;
    self->state.steady = 0;
    return FMI_OK;
}

static FmiStatus start_again(Instance *self) {
    if (!self) return FMI_ERROR;
    set_start_state(&self->state, self->state.model_exchange);
    return FMI_OK;
}
