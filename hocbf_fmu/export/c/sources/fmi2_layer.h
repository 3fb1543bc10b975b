/* FMI 2.0: the life cycle of an instance, and access to its variables. */

static const char *when(int phase) {
    switch (phase) {
    case INSTANTIATED: return "before initialisation";
    case INITIALIZING: return "in Initialization Mode";
    case STEPPING: return "in a running co-simulation";
    case EVENT_MODE: return "in Event Mode";
    case CONTINUOUS_MODE: return "in Continuous-Time Mode";
    case TERMINATED: return "after fmi2Terminate";
    default: return "after an error";
    }
}

/* Whether the call may go ahead. A null instance has no logger to tell. */
static inline int allowed(Instance *self, const char *call, int phases) {
    if (!self) return 0;
    if (self->state.phase & phases) return 1;
    say(self, fmi2Error, "%s is not allowed %s.", call, when(self->state.phase));
    failing(self);
    return 0;
}

static inline int present(Instance *self, const char *call, int pointers_given) {
    if (!pointers_given) say(failing(self), fmi2Error, "%s was given a null pointer.", call);
    return pointers_given;
}

static void set_start_state(State *state, int model_exchange) {
    memset(state, 0, sizeof *state);
    for (int i = 0; i < N_VARIABLES; i++) state->values[i] = VARIABLES[i].start;
    model_constants(state->values, state->constants); /* so that there is a fallback from the start */
    state->phase = INSTANTIATED;
    state->retune = state->stale = 1;
    state->model_exchange = model_exchange;
}

/* Senseless parameters are an error, but a controller that is running sends its fallback and goes on. */
static fmi2Status take_parameters(Instance *self) {
    State *state = &self->state;
    const char *refusal = model_refusal(state->values);
    state->refused = refusal != NULL;
    if (refusal && !(IS_CONTROLLER && (state->under_way || state->phase == STEPPING)))
        return say(failing(self), fmi2Error, "%s", refusal);
    state->retune = 0;
    if (refusal) return say(self, fmi2Warning, "%s The fallback goes out until that is mended.", refusal);
    model_constants(state->values, state->constants);
    return fmi2OK;
}

static fmi2Status refresh(Instance *self) {
    const fmi2Status status = self->state.retune ? take_parameters(self) : fmi2OK;
    if (status != fmi2Error && self->state.stale) {
        compute_outputs(self);
        self->state.stale = 0;
    }
    return status;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[]) {
    (void)on;
    if (!allowed(c, "fmi2SetDebugLogging", ANY_PHASE)) return fmi2Error;
    return present(c, "fmi2SetDebugLogging", count == 0 || categories) ? fmi2OK : fmi2Error;
}

void fmi2FreeInstance(fmi2Component c) {
    Instance *self = c;
    if (!self) return;
    free(self->name);
    free(self->workspace);
    free(self);
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    const char *refusal = NULL;
    Instance *self = NULL;
    (void)resources; (void)visible; (void)logging;
    if (!callbacks) return NULL;
    if (!name || !*name) {
        refusal = "fmi2Instantiate needs an instance name.";
    } else if (!guid || strcmp(guid, MODEL_GUID) != 0) {
        refusal = "Wrong GUID: this binary belongs to " MODEL_GUID ".";
    } else if (type != fmi2CoSimulation && !(IS_CONTROLLER && type == fmi2ModelExchange)) {
        refusal = "This FMU does not offer that interface type.";
    } else {
        self = calloc(1, sizeof *self);
        if (self) self->name = malloc(strlen(name) + 1);
        if (self) self->workspace = calloc(1, sizeof(Workspace));
        if (!self || !self->name || !self->workspace) refusal = "Out of memory.";
    }
    if (refusal) {
        if (callbacks->logger)
            callbacks->logger(callbacks->componentEnvironment, name ? name : "", fmi2Error, "logStatusError", refusal);
        fmi2FreeInstance(self);
        return NULL;
    }
    memcpy(self->name, name, strlen(name) + 1);
    self->logger = callbacks->logger;
    self->environment = callbacks->componentEnvironment;
    set_start_state(&self->state, type == fmi2ModelExchange);
    return self;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    Instance *self = c;
    (void)has_tolerance; (void)tolerance; (void)has_stop; (void)stop;
    if (!allowed(self, "fmi2SetupExperiment", INSTANTIATED)) return fmi2Error;
    if (!isfinite(start)) return say(failing(self), fmi2Error, "The start time must be finite, not %g.", start);
    self->state.time = start;
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    Instance *self = c;
    if (!allowed(self, "fmi2EnterInitializationMode", INSTANTIATED)) return fmi2Error;
    self->state.phase = INITIALIZING;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    Instance *self = c;
    if (!allowed(self, "fmi2ExitInitializationMode", INITIALIZING) || refresh(self) != fmi2OK) return fmi2Error;
    for (int i = 0; i < N_INPUTS; i++) self->state.first_inputs[i] = self->state.values[i];
    self->state.phase = self->state.model_exchange ? EVENT_MODE : STEPPING;
    return fmi2OK;
}

fmi2Status fmi2Terminate(fmi2Component c) {
    Instance *self = c;
    if (!allowed(self, "fmi2Terminate", RUNNING)) return fmi2Error;
    self->state.phase = TERMINATED;
    self->state.steady = 0;
    return fmi2OK;
}

fmi2Status fmi2Reset(fmi2Component c) {
    Instance *self = c;
    if (!allowed(self, "fmi2Reset", ANY_PHASE)) return fmi2Error;
    set_start_state(&self->state, self->state.model_exchange);
    return fmi2OK;
}

typedef enum { TYPE_REAL, TYPE_INTEGER, TYPE_OTHER } Type;

static inline int exists(Instance *self, fmi2ValueReference vr, Type type) {
    if (vr < N_VARIABLES && VARIABLES[vr].integer == (int)type) return 1;
    say(failing(self), fmi2Error, "No variable of this type has the value reference %u.", vr);
    return 0;
}

/* Check a call that reads, and bring the outputs up to date where they follow the inputs:
 * during initialisation and in Model Exchange. In co-simulation only fmi2DoStep changes them. */
static inline fmi2Status before_get(Instance *self, const char *call, const fmi2ValueReference vr[], size_t count,
                                    const void *values, Type type) {
    int outputs = 0;
    if (!allowed(self, call, ANY_PHASE) || !present(self, call, count == 0 || (vr && values))) return fmi2Error;
    for (size_t i = 0; i < count; i++) {
        if (!exists(self, vr[i], type)) return fmi2Error;
        outputs |= VARIABLES[vr[i]].role == ROLE_OUTPUT;
    }
    if (!outputs || self->state.phase == STEPPING) return fmi2OK;
    if (self->state.phase == FAILED) {
        /* A host that overlooks the error must not go on with the last command and a good status. */
        self->state.refused = 1;
        if (IS_CONTROLLER) compute_outputs(self);
        return fmi2OK;
    }
    if (self->state.phase == TERMINATED && !self->state.model_exchange) return fmi2OK;
    return allowed(self, call, ANY_PHASE & ~INSTANTIATED) ? refresh(self) : fmi2Error;
}

static fmi2Status set_parameter(Instance *self, fmi2ValueReference vr, double value) {
    State *state = &self->state;
    /* OpenModelica's importFMU sets fixed parameters only after initialisation, before time passes. */
    const int early = state->phase <= INITIALIZING || (state->model_exchange && !state->under_way);
    if (VARIABLES[vr].role == ROLE_OUTPUT)
        return say(failing(self), fmi2Error, "'%s' is an output and cannot be set.", VARIABLES[vr].name);
    if (value == state->values[vr]) return fmi2OK;
    if (VARIABLES[vr].role == ROLE_FIXED && !early)
        return say(failing(self), fmi2Error, "Parameter '%s' is fixed once initialisation has ended.", VARIABLES[vr].name);
    state->values[vr] = value;
    state->retune = 1;
    state->steady = 0;
    return fmi2OK;
}

static inline int may_set(Instance *self, const char *call, size_t count, int pointers_given) {
    if (!allowed(self, call, INSTANTIATED | INITIALIZING | RUNNING)) return 0;
    self->state.stale = 1;
    return present(self, call, count == 0 || pointers_given);
}

APART fmi2Status get_real(Instance *self, const fmi2ValueReference vr[], size_t count, fmi2Real values[]) {
    const fmi2Status status = before_get(self, "fmi2GetReal", vr, count, values, TYPE_REAL);
    for (size_t i = 0; status != fmi2Error && i < count; i++) values[i] = self->state.values[vr[i]];
    return status;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t count, fmi2Real values[]) {
    Instance *self = c;
    if (!(self && self->state.steady && vr && values)) return get_real(self, vr, count, values);
    for (size_t i = 0; i < count; i++) {
        if (vr[i] >= N_VARIABLES || VARIABLES[vr[i]].integer) return get_real(self, vr, count, values);
        values[i] = self->state.values[vr[i]];
    }
    return fmi2OK;
}

fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference vr[], size_t count, fmi2Integer values[]) {
    Instance *self = c;
    const fmi2Status status = before_get(self, "fmi2GetInteger", vr, count, values, TYPE_INTEGER);
    for (size_t i = 0; status != fmi2Error && i < count; i++) values[i] = (fmi2Integer)self->state.values[vr[i]];
    return status;
}

fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference vr[], size_t count, fmi2Boolean values[]) {
    return before_get(c, "fmi2GetBoolean", vr, count, values, TYPE_OTHER);
}

fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference vr[], size_t count, fmi2String values[]) {
    return before_get(c, "fmi2GetString", vr, count, values, TYPE_OTHER);
}

APART fmi2Status set_real(Instance *self, const fmi2ValueReference vr[], size_t count, const fmi2Real values[]) {
    if (!may_set(self, "fmi2SetReal", count, vr && values)) return fmi2Error;
    for (size_t i = 0; i < count; i++) {
        if (!exists(self, vr[i], TYPE_REAL)) return fmi2Error;
        if (VARIABLES[vr[i]].role == ROLE_INPUT) self->state.values[vr[i]] = values[i];
        else if (set_parameter(self, vr[i], values[i]) != fmi2OK) return fmi2Error;
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t count, const fmi2Real values[]) {
    Instance *self = c;
    if (!(self && self->state.steady && vr && values)) return set_real(self, vr, count, values);
    for (size_t i = 0; i < count; i++) {
        if (N_INPUTS == 0 || vr[i] >= AT_LEAST_ONE(N_INPUTS)) return set_real(self, vr, count, values);
        self->state.values[vr[i]] = values[i];
    }
    return fmi2OK;
}

fmi2Status fmi2SetInteger(fmi2Component c, const fmi2ValueReference vr[], size_t count, const fmi2Integer values[]) {
    if (!may_set(c, "fmi2SetInteger", count, vr && values)) return fmi2Error;
    for (size_t i = 0; i < count; i++) {
        if (!exists(c, vr[i], TYPE_INTEGER) || set_parameter(c, vr[i], values[i]) != fmi2OK) return fmi2Error;
    }
    return fmi2OK;
}

static fmi2Status set_other(Instance *self, const char *call, const fmi2ValueReference vr[], size_t count, const void *values) {
    return may_set(self, call, count, vr && values) && (count == 0 || exists(self, vr[0], TYPE_OTHER)) ? fmi2OK : fmi2Error;
}

fmi2Status fmi2SetBoolean(fmi2Component c, const fmi2ValueReference vr[], size_t count, const fmi2Boolean values[]) {
    return set_other(c, "fmi2SetBoolean", vr, count, values);
}

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference vr[], size_t count, const fmi2String values[]) {
    return set_other(c, "fmi2SetString", vr, count, values);
}
