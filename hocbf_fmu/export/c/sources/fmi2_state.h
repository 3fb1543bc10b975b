/* FMI 2.0: saving and restoring an instance. A serialised state suits the same FMU on the same platform. */

static const char GUID[40] = MODEL_GUID;

typedef struct {
    char guid[sizeof GUID]; /* first, because another FMU's state has another size */
    unsigned long long checksum;
    State state;
} Snapshot;

static unsigned long long checksum(const State *state) {
    const unsigned char *bytes = (const unsigned char *)state;
    unsigned long long hash = 14695981039346656037ULL; /* FNV-1a */
    for (size_t i = 0; i < sizeof *state; i++) hash = (hash ^ bytes[i]) * 1099511628211ULL;
    return hash;
}

static int ours(const Snapshot *snapshot) { return memcmp(snapshot, GUID, sizeof GUID) == 0; }

static int intact(Instance *self, const Snapshot *snapshot) {
    if (ours(snapshot) && snapshot->checksum == checksum(&snapshot->state) &&
        snapshot->state.model_exchange == self->state.model_exchange)
        return 1;
    say(failing(self), fmi2Error, "The saved state is damaged, or belongs to another FMU.");
    return 0;
}

static fmi2Status allocate(Instance *self, fmi2FMUstate *saved) {
    *saved = calloc(1, sizeof(Snapshot));
    if (!*saved) return say(failing(self), fmi2Error, "Out of memory.");
    memcpy(*saved, GUID, sizeof GUID);
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *saved) {
    Instance *self = c;
    Snapshot *snapshot;
    if (!allowed(self, "fmi2GetFMUstate", ANY_PHASE) || !present(self, "fmi2GetFMUstate", saved != NULL)) return fmi2Error;
    if (!*saved && allocate(self, saved) != fmi2OK) return fmi2Error;
    snapshot = *saved;
    if (!ours(snapshot)) return say(failing(self), fmi2Error, "The saved state belongs to another FMU.");
    memcpy(&snapshot->state, &self->state, sizeof self->state);
    snapshot->checksum = checksum(&snapshot->state);
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate saved) {
    Instance *self = c;
    if (!allowed(self, "fmi2SetFMUstate", ANY_PHASE) || !present(self, "fmi2SetFMUstate", saved != NULL)) return fmi2Error;
    if (!intact(self, saved)) return fmi2Error;
    memcpy(&self->state, &((const Snapshot *)saved)->state, sizeof self->state);
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *saved) {
    if (!allowed(c, "fmi2FreeFMUstate", ANY_PHASE)) return fmi2Error;
    if (saved) { /* the standard has a null pointer ignored here */
        free(*saved);
        *saved = NULL;
    }
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate saved, size_t *size) {
    const char *call = "fmi2SerializedFMUstateSize";
    if (!allowed(c, call, ANY_PHASE) || !present(c, call, saved && size)) return fmi2Error;
    *size = sizeof(Snapshot);
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate saved, fmi2Byte bytes[], size_t size) {
    const char *call = "fmi2SerializeFMUstate";
    if (!allowed(c, call, ANY_PHASE) || !present(c, call, saved && bytes) || !intact(c, saved)) return fmi2Error;
    if (size < sizeof(Snapshot)) return say(failing(c), fmi2Error, "%s was given too small a buffer.", call);
    memcpy(bytes, saved, sizeof(Snapshot));
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *saved) {
    const char *call = "fmi2DeSerializeFMUstate";
    Snapshot snapshot;
    if (!allowed(c, call, ANY_PHASE) || !present(c, call, bytes && saved)) return fmi2Error;
    if (size != sizeof snapshot) return say(failing(c), fmi2Error, "The saved state is damaged: it has the wrong size.");
    memcpy(&snapshot, bytes, sizeof snapshot);
    if (!intact(c, &snapshot) || allocate(c, saved) != fmi2OK) return fmi2Error;
    memcpy(*saved, &snapshot, sizeof snapshot);
    return fmi2OK;
}
