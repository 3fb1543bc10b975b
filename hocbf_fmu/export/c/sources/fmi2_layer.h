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

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[]) {
    (void)on;
    if (!allowed(c, "fmi2SetDebugLogging", ANY_PHASE)) return fmi2Error;
    return present(c, "fmi2SetDebugLogging", count == 0 || categories) ? fmi2OK : fmi2Error;
}

void fmi2FreeInstance(fmi2Component c) { free_instance(c); }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    const int offered = type == fmi2CoSimulation || (OFFERS_MODEL_EXCHANGE && type == fmi2ModelExchange);
    Host host;
    (void)resources; (void)visible; (void)logging;
    if (!callbacks) return NULL;
    host.logger = callbacks->logger;
    host.environment = callbacks->componentEnvironment;
    return new_instance(host, name, guid, type == fmi2ModelExchange,
                        offered ? NULL : "This FMU does not offer that interface type.");
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    (void)has_tolerance; (void)tolerance; (void)has_stop; (void)stop;
    return allowed(c, "fmi2SetupExperiment", INSTANTIATED) ? set_start_time(c, start) : fmi2Error;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    Instance *self = c;
    if (!allowed(self, "fmi2EnterInitializationMode", INSTANTIATED)) return fmi2Error;
    self->state.phase = INITIALIZING;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return end_initialization(c, "fmi2ExitInitializationMode"); }

fmi2Status fmi2Terminate(fmi2Component c) { return end_run(c, "fmi2Terminate"); }

fmi2Status fmi2Reset(fmi2Component c) { return start_again(c); }

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *saved) { return save_state(c, "fmi2GetFMUstate", saved); }

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate saved) { return restore_state(c, "fmi2SetFMUstate", saved); }

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *saved) { return free_state(c, saved); }

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate saved, size_t *size) {
    return size_of_state(c, "fmi2SerializedFMUstateSize", saved, size);
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate saved, fmi2Byte bytes[], size_t size) {
    return state_to_bytes(c, "fmi2SerializeFMUstate", saved, bytes, size);
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *saved) {
    return state_from_bytes(c, "fmi2DeSerializeFMUstate", bytes, size, saved);
}

typedef enum { TYPE_REAL, TYPE_INTEGER, TYPE_OTHER } Type;

HOT int has_type(fmi2ValueReference vr, Type type) {
    return vr < N_REFERENCES && vr != TIME_REFERENCE && VARIABLES[PLACES[vr]].integer == (int)type;
}

static inline int exists(Instance *self, fmi2ValueReference vr, Type type) {
    if (has_type(vr, type)) return 1;
    say(failing(self), fmi2Error, "No variable of this type has the value reference %u.", vr);
    return 0;
}

static inline fmi2Status before_get(Instance *self, const char *call, const fmi2ValueReference vr[], size_t count,
                                    const void *values, Type type) {
    int outputs = 0;
    if (!allowed(self, call, ANY_PHASE) || !present(self, call, count == 0 || (vr && values))) return fmi2Error;
    for (size_t i = 0; i < count; i++) {
        if (!exists(self, vr[i], type)) return fmi2Error;
        outputs |= VARIABLES[PLACES[vr[i]]].role == ROLE_OUTPUT;
    }
    return outputs ? before_outputs(self, call) : fmi2OK;
}

APART fmi2Status get_real(Instance *self, const fmi2ValueReference vr[], size_t count, fmi2Real values[]) {
    const fmi2Status status = before_get(self, "fmi2GetReal", vr, count, values, TYPE_REAL);
    for (size_t i = 0; status != fmi2Error && i < count; i++) values[i] = self->state.values[PLACES[vr[i]]];
    return status;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t count, fmi2Real values[]) {
    Instance *self = c;
    if (!(self && self->state.steady && vr && values)) return get_real(self, vr, count, values);
    for (size_t i = 0; i < count; i++) {
        if (vr[i] >= N_REFERENCES || REAL_PLACES[vr[i]] < 0) return get_real(self, vr, count, values);
        values[i] = self->state.values[REAL_PLACES[vr[i]]];
    }
    return fmi2OK;
}

fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference vr[], size_t count, fmi2Integer values[]) {
    Instance *self = c;
    const fmi2Status status = before_get(self, "fmi2GetInteger", vr, count, values, TYPE_INTEGER);
    for (size_t i = 0; status != fmi2Error && i < count; i++) {
        if (!fits_an_integer(self, PLACES[vr[i]])) return fmi2Error;
        values[i] = (fmi2Integer)self->state.values[PLACES[vr[i]]];
    }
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
        if (!exists(self, vr[i], TYPE_REAL) || set_value(self, PLACES[vr[i]], values[i]) != fmi2OK) return fmi2Error;
    }
    return fmi2OK;
}

/* 0 if one is not a real input among the leading ones. */
HOT int set_inputs(Instance *self, const fmi2ValueReference vr[], size_t count, const fmi2Real values[]) {
    for (size_t i = 0; i < count; i++) {
        if (N_LEADING == 0 || vr[i] >= AT_LEAST_ONE(N_LEADING) || (HAS_INTEGER_INPUTS && VARIABLES[vr[i]].integer)) return 0;
        self->state.values[vr[i]] = values[i];
    }
    return 1;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t count, const fmi2Real values[]) {
    Instance *self = c;
    if (self && self->state.steady && vr && values) {
        /* Most hosts set all inputs at once, and a loop of known length is unrolled. */
        if (count == N_INPUTS ? set_inputs(self, vr, N_INPUTS, values) : set_inputs(self, vr, count, values)) return fmi2OK;
    }
    return set_real(self, vr, count, values);
}

fmi2Status fmi2SetInteger(fmi2Component c, const fmi2ValueReference vr[], size_t count, const fmi2Integer values[]) {
    if (!may_set(c, "fmi2SetInteger", count, vr && values)) return fmi2Error;
    for (size_t i = 0; i < count; i++) {
        if (!exists(c, vr[i], TYPE_INTEGER) || set_value(c, PLACES[vr[i]], values[i]) != fmi2OK) return fmi2Error;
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
