/* An instance of an FMU: what FMI 2 and FMI 3 share. Each supplies FmiStatus, Host, tell_host and `when`. */

#define FIRST_PARAMETER (N_INPUTS + N_OUTPUTS)
#define FIRST_LOCAL (FIRST_PARAMETER + N_PARAMETERS)
#define N_VARIABLES (FIRST_LOCAL + N_LOCALS)
#define N_REFERENCES (N_VARIABLES + 1) /* with TIME_REFERENCE */

/* The states of the standards' state machines, as bits. */
enum {
    INSTANTIATED = 1,
    INITIALIZING = 2,
    STEPPING = 4,
    EVENT_MODE = 8,
    CONTINUOUS_MODE = 16,
    TERMINATED = 32,
    FAILED = 64,
    RUNNING = STEPPING | EVENT_MODE | CONTINUOUS_MODE,
    ANY_PHASE = 127
};

/* What a saved state holds, up to the core's workspace. */
typedef struct {
    double values[N_VARIABLES]; /* in the order of VARIABLES */
    double time;
    int phase;
    int under_way; /* time has begun to pass */
    int retune;    /* a parameter has changed */
    int stale;     /* the outputs are older than an input */
    int model_exchange;
    int steady;    /* a co-simulation is under way with good parameters, so a step has little to check */
    State core;
} Saved;

typedef struct {
    Saved state;
    Memory kept; /* while outputs are computed outside a step */
    Host host;
    char *name;
} Instance;

static const char *when(int phase);

static FmiStatus say(const Instance *self, FmiStatus status, const char *format, ...) {
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    tell_host(&self->host, self->name, status, text);
    return status;
}

/* After an error the instance computes nothing more, until it is reset or given a saved state. */
static Instance *failing(Instance *self) {
    self->state.phase = FAILED;
    self->state.steady = 0;
    return self;
}

/* Whether the call may go ahead. A null instance has no logger to tell. */
static inline int allowed(Instance *self, const char *call, int phases) {
    if (!self) return 0;
    if (self->state.phase & phases) return 1;
    say(self, FMI_ERROR, "%s is not allowed %s.", call, when(self->state.phase));
    failing(self);
    return 0;
}

static inline int present(Instance *self, const char *call, int pointers_given) {
    if (!pointers_given) say(failing(self), FMI_ERROR, "%s was given a null pointer.", call);
    return pointers_given;
}

static FmiStatus not_offered(Instance *self, const char *call) {
    return self ? say(failing(self), FMI_ERROR, "This FMU does not offer %s.", call) : FMI_ERROR;
}

static void set_start_state(Saved *state, int model_exchange) {
    memset(state, 0, sizeof *state);
    for (int i = 0; i < N_VARIABLES; i++) state->values[i] = VARIABLES[i].start;
    begin(&state->core);
    state->phase = INSTANTIATED;
    state->retune = state->stale = 1;
    state->model_exchange = model_exchange;
}

static void free_instance(Instance *self) {
    if (self) free(self->name);
    free(self);
}

/* Gives NULL, and tells the host why, if there is a `refusal` already or one is found here. */
static Instance *new_instance(Host host, const char *name, const char *guid, int model_exchange, const char *refusal) {
    Instance *self = NULL;
    if (!guid || strcmp(guid, THE_GUID) != 0) refusal = "Wrong " GUID_WORD ": this binary belongs to " THE_GUID ".";
    if (!name || !*name) refusal = "An instance name is needed.";
    if (!refusal) {
        self = calloc(1, sizeof *self);
        if (self) self->name = malloc(strlen(name) + 1);
        if (!self || !self->name) refusal = "Out of memory.";
    }
    if (refusal) {
        tell_host(&host, name ? name : "", FMI_ERROR, refusal);
        free_instance(self);
        return NULL;
    }
    memcpy(self->name, name, strlen(name) + 1);
    self->host = host;
    set_start_state(&self->state, model_exchange);
    return self;
}

/* Senseless parameters are an error, but a controller that is running sends its fallback and goes on. */
static FmiStatus take_parameters(Instance *self) {
    Saved *state = &self->state;
    const char *refusal;
    if (state->phase == INITIALIZING) state->core.memory.started = 0;
    refusal = adopt(&state->core, state->values + FIRST_PARAMETER);
    if (refusal && !(IS_CONTROLLER && (state->under_way || state->phase == STEPPING)))
        return say(failing(self), FMI_ERROR, "%s", refusal);
    state->retune = 0;
    return refusal ? say(self, FMI_WARNING, "%s The fallback goes out until that is mended.", refusal) : FMI_OK;
}

static FmiStatus set_parameter(Instance *self, size_t place, double value) {
    Saved *state = &self->state;
    const Role role = VARIABLES[place].role;
    /* OpenModelica's importFMU sets fixed parameters only after initialisation, before time passes. */
    const int early = state->phase <= INITIALIZING || (state->model_exchange && !state->under_way);
    if (role == ROLE_OUTPUT)
        return say(failing(self), FMI_ERROR, "'%s' is an output and cannot be set.", VARIABLES[place].name);
    if (value == state->values[place]) return FMI_OK;
    if (role == ROLE_FIXED && !early)
        return say(failing(self), FMI_ERROR, "Parameter '%s' is fixed once initialisation has ended.", VARIABLES[place].name);
    state->values[place] = value;
    state->retune = 1;
    state->steady = 0;
    return FMI_OK;
}

static inline FmiStatus set_value(Instance *self, size_t place, double value) {
    if (VARIABLES[place].role != ROLE_INPUT) return set_parameter(self, place, value);
    self->state.values[place] = value;
    return FMI_OK;
}

/* A plant computes an integer output as a double, and a cast would hide that it is NaN or too large. */
static inline int fits_an_integer(Instance *self, size_t place) {
    const double value = self->state.values[place];
    if (IS_CONTROLLER || (value >= -2147483648.0 && value <= 2147483647.0)) return 1;
    say(failing(self), FMI_ERROR, "Output '%s' is %g, which is no integer of 32 bits.", VARIABLES[place].name, value);
    return 0;
}

static inline int may_set(Instance *self, const char *call, size_t count, int pointers_given) {
    if (!allowed(self, call, INSTANTIATED | INITIALIZING | RUNNING)) return 0;
    self->state.stale = 1;
    return present(self, call, count == 0 || pointers_given);
}
