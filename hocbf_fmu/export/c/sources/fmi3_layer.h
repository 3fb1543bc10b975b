/* FMI 3.0 Co-Simulation, without Event Mode, early return or intermediate updates: the life of an instance. */

static const char *when(int phase) {
    switch (phase) {
    case INSTANTIATED: return "before initialisation";
    case INITIALIZING: return "in Initialization Mode";
    case STEPPING: return "in Step Mode";
    case TERMINATED: return "after fmi3Terminate";
    default: return "after an error";
    }
}

const char *fmi3GetVersion(void) { return fmi3Version; }

fmi3Status fmi3SetDebugLogging(fmi3Instance c, fmi3Boolean on, size_t count, const fmi3String categories[]) {
    Instance *self = c;
    if (!self || !present(self, "fmi3SetDebugLogging", count == 0 || categories)) return fmi3Error;
    if (count == 0) self->host.warnings = self->host.errors = on;
    for (size_t i = 0; i < count; i++) {
        if (!present(self, "fmi3SetDebugLogging", categories[i] != NULL)) return fmi3Error;
        if (strcmp(categories[i], "logStatusWarning") == 0) self->host.warnings = on;
        else if (strcmp(categories[i], "logStatusError") == 0) self->host.errors = on;
        else return say(failing(self), fmi3Error, "There is no log category '%.100s'.", categories[i]);
    }
    return fmi3OK;
}

static Instance *instantiate(fmi3String name, fmi3String token, fmi3Boolean logging, fmi3InstanceEnvironment environment,
                             fmi3LogMessageCallback logger, const char *refusal) {
    Host host;
    host.warnings = logging;
    host.errors = 1; /* most hosts start with logging off, and a refusal needs its reason */
    host.logger = logger;
    host.environment = environment;
    return new_instance(host, name, token, 0, refusal);
}

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                         fmi3Boolean logging, fmi3Boolean event_mode, fmi3Boolean early_return,
                                         const fmi3ValueReference intermediate[], size_t n_intermediate,
                                         fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
                                         fmi3IntermediateUpdateCallback update) {
    (void)resources; (void)visible; (void)early_return;
    (void)intermediate; (void)n_intermediate; (void)update;
    return instantiate(name, token, logging, environment, logger, event_mode ? "This FMU does not offer Event Mode." : NULL);
}

fmi3Instance fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                          fmi3Boolean logging, fmi3InstanceEnvironment environment,
                                          fmi3LogMessageCallback logger) {
    (void)resources; (void)visible;
    return instantiate(name, token, logging, environment, logger, "This FMU does not offer that interface type.");
}

fmi3Instance fmi3InstantiateScheduledExecution(fmi3String name, fmi3String token, fmi3String resources,
                                               fmi3Boolean visible, fmi3Boolean logging,
                                               fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
                                               fmi3ClockUpdateCallback update, fmi3LockPreemptionCallback lock,
                                               fmi3UnlockPreemptionCallback unlock) {
    (void)resources; (void)visible; (void)update; (void)lock; (void)unlock;
    return instantiate(name, token, logging, environment, logger, "This FMU does not offer that interface type.");
}

void fmi3FreeInstance(fmi3Instance c) { free_instance(c); }

fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean has_tolerance, fmi3Float64 tolerance,
                                       fmi3Float64 start, fmi3Boolean has_stop, fmi3Float64 stop) {
    Instance *self = c;
    (void)has_tolerance; (void)tolerance; (void)has_stop; (void)stop;
    if (!allowed(self, "fmi3EnterInitializationMode", INSTANTIATED)) return fmi3Error;
    self->state.phase = INITIALIZING;
    return set_start_time(self, start);
}

fmi3Status fmi3ExitInitializationMode(fmi3Instance c) { return end_initialization(c, "fmi3ExitInitializationMode"); }

fmi3Status fmi3DoStep(fmi3Instance c, fmi3Float64 time, fmi3Float64 span, fmi3Boolean no_going_back, fmi3Boolean *event,
                      fmi3Boolean *stop, fmi3Boolean *early_return, fmi3Float64 *reached) {
    Instance *self = c;
    fmi3Status status;
    (void)no_going_back;
    if (!self || !present(self, "fmi3DoStep", event && stop && early_return && reached)) return fmi3Error;
    status = do_step(self, "fmi3DoStep", time, span);
    if (status != fmi3Error) self->state.time = time + span;
    *event = *stop = *early_return = fmi3False;
    *reached = self->state.time;
    return status;
}

fmi3Status fmi3Terminate(fmi3Instance c) { return end_run(c, "fmi3Terminate"); }

fmi3Status fmi3Reset(fmi3Instance c) { return start_again(c); }

fmi3Status fmi3GetFMUState(fmi3Instance c, fmi3FMUState *saved) { return save_state(c, "fmi3GetFMUState", saved); }

fmi3Status fmi3SetFMUState(fmi3Instance c, fmi3FMUState saved) { return restore_state(c, "fmi3SetFMUState", saved); }

fmi3Status fmi3FreeFMUState(fmi3Instance c, fmi3FMUState *saved) { return free_state(c, saved); }

fmi3Status fmi3SerializedFMUStateSize(fmi3Instance c, fmi3FMUState saved, size_t *size) {
    return size_of_state(c, "fmi3SerializedFMUStateSize", saved, size);
}

fmi3Status fmi3SerializeFMUState(fmi3Instance c, fmi3FMUState saved, fmi3Byte bytes[], size_t size) {
    return state_to_bytes(c, "fmi3SerializeFMUState", saved, bytes, size);
}

fmi3Status fmi3DeserializeFMUState(fmi3Instance c, const fmi3Byte bytes[], size_t size, fmi3FMUState *saved) {
    return state_from_bytes(c, "fmi3DeserializeFMUState", bytes, size, saved);
}
