/* FMI 2.0: the functions that move time, for Co-Simulation and for Model Exchange. */

fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknowns[], size_t n_unknowns,
                                        const fmi2ValueReference knowns[], size_t n_knowns,
                                        const fmi2Real seed[], fmi2Real result[]) {
    (void)unknowns; (void)n_unknowns; (void)knowns; (void)n_knowns; (void)seed; (void)result;
    return not_offered(c, "fmi2GetDirectionalDerivative");
}

/* Co-Simulation */

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real span, fmi2Boolean no_going_back) {
    (void)no_going_back;
    return do_step(c, "fmi2DoStep", time, span);
}

fmi2Status fmi2CancelStep(fmi2Component c) { return not_offered(c, "fmi2CancelStep"); }

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t count,
                                       const fmi2Integer orders[], const fmi2Real values[]) {
    (void)vr; (void)count; (void)orders; (void)values;
    return not_offered(c, "fmi2SetRealInputDerivatives");
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t count,
                                        const fmi2Integer orders[], fmi2Real values[]) {
    (void)vr; (void)count; (void)orders; (void)values;
    return not_offered(c, "fmi2GetRealOutputDerivatives");
}

/* No step is ever pending or discarded, so there is no status to give: the standard's word is Discard. */
static fmi2Status no_status(Instance *self, const char *call, const void *value) {
    const int phases = self && !self->state.model_exchange ? STEPPING | TERMINATED | FAILED : 0;
    return allowed(self, call, phases) && present(self, call, value != NULL) ? fmi2Discard : fmi2Error;
}

fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) {
    (void)kind;
    return no_status(c, "fmi2GetStatus", value);
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    (void)kind;
    return no_status(c, "fmi2GetRealStatus", value);
}

fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value) {
    (void)kind;
    return no_status(c, "fmi2GetIntegerStatus", value);
}

fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value) {
    (void)kind;
    return no_status(c, "fmi2GetStringStatus", value);
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    const fmi2Status status = no_status(c, "fmi2GetBooleanStatus", value);
    if (status == fmi2Error || kind != fmi2Terminated) return status;
    *value = fmi2False;
    return fmi2OK;
}

/* Model Exchange. A controller has no states and no events: its outputs follow the inputs and the time. */

static int exchanging(Instance *self, const char *call, int phases) {
    if (!self || self->state.model_exchange) return allowed(self, call, phases);
    say(failing(self), fmi2Error, "%s is not allowed in Co-Simulation.", call);
    return 0;
}

/* Event Mode is allowed too, because OpenModelica's importFMU asks for it again at its first event. */
fmi2Status fmi2EnterEventMode(fmi2Component c) {
    Instance *self = c;
    if (!exchanging(self, "fmi2EnterEventMode", RUNNING)) return fmi2Error;
    self->state.phase = EVENT_MODE;
    return fmi2OK;
}

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    const char *call = "fmi2NewDiscreteStates";
    if (!exchanging(c, call, EVENT_MODE) || !present(c, call, info != NULL)) return fmi2Error;
    memset(info, 0, sizeof *info);
    info->nextEventTime = 1e300; /* OpenModelica reads it even when it is not defined */
    return refresh(c);
}

fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) {
    Instance *self = c;
    fmi2Status status;
    if (!exchanging(self, "fmi2EnterContinuousTimeMode", EVENT_MODE)) return fmi2Error;
    status = refresh(self);
    if (status == fmi2Error) return status;
    self->state.phase = CONTINUOUS_MODE;
    self->state.under_way = 1;
    return status;
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_going_back, fmi2Boolean *event, fmi2Boolean *stop) {
    const char *call = "fmi2CompletedIntegratorStep";
    (void)no_going_back;
    if (!exchanging(c, call, CONTINUOUS_MODE) || !present(c, call, event && stop)) return fmi2Error;
    *event = *stop = fmi2False;
    return fmi2OK;
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) {
    Instance *self = c;
    if (!exchanging(self, "fmi2SetTime", INSTANTIATED | INITIALIZING | RUNNING)) return fmi2Error;
    self->state.stale |= time != self->state.time;
    self->state.time = time;
    return fmi2OK;
}

static fmi2Status empty_vector(Instance *self, const char *call, const fmi2Real values[], size_t count) {
    (void)values;
    if (!exchanging(self, call, ANY_PHASE)) return fmi2Error;
    return count == 0 ? fmi2OK : say(failing(self), fmi2Error, "%s: this FMU has no states and no event indicators.", call);
}

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real values[], size_t count) {
    return empty_vector(c, "fmi2SetContinuousStates", values, count);
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real values[], size_t count) {
    return empty_vector(c, "fmi2GetContinuousStates", values, count);
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real values[], size_t count) {
    return empty_vector(c, "fmi2GetNominalsOfContinuousStates", values, count);
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real values[], size_t count) {
    return empty_vector(c, "fmi2GetDerivatives", values, count);
}

fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real values[], size_t count) {
    return empty_vector(c, "fmi2GetEventIndicators", values, count);
}
