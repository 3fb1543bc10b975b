/* Saving and restoring an instance. A serialised state suits the same FMU on the same platform. */

static const char SIGNATURE[40] = THE_GUID;

#define SAVED_BYTES (offsetof(Saved, core) + offsetof(State, work))

typedef struct {
    char guid[sizeof SIGNATURE]; /* first, because another FMU's state has another size */
    unsigned long long checksum;
    int model_exchange;
    unsigned char state[SAVED_BYTES];
} Snapshot;

static unsigned long long checksum_of(const Snapshot *snapshot) {
    const unsigned char *bytes = (const unsigned char *)snapshot;
    unsigned long long hash = 14695981039346656037ULL; /* FNV-1a */
    for (size_t i = offsetof(Snapshot, model_exchange); i < sizeof *snapshot; i++) hash = (hash ^ bytes[i]) * 1099511628211ULL;
    return hash;
}

static int ours(const Snapshot *snapshot) { return memcmp(snapshot, SIGNATURE, sizeof SIGNATURE) == 0; }

static int intact(Instance *self, const Snapshot *snapshot) {
    if (ours(snapshot) && snapshot->checksum == checksum_of(snapshot) &&
        snapshot->model_exchange == self->state.model_exchange)
        return 1;
    say(failing(self), FMI_ERROR, "The saved state is damaged, or belongs to another FMU.");
    return 0;
}

static Snapshot *new_snapshot(Instance *self) {
    Snapshot *snapshot = calloc(1, sizeof *snapshot);
    if (snapshot) memcpy(snapshot->guid, SIGNATURE, sizeof SIGNATURE);
    else say(failing(self), FMI_ERROR, "Out of memory.");
    return snapshot;
}

static FmiStatus save_state(Instance *self, const char *call, void **saved) {
    Snapshot *snapshot;
    if (!self || !present(self, call, saved != NULL)) return FMI_ERROR;
    if (!*saved) *saved = new_snapshot(self);
    snapshot = *saved;
    if (!snapshot) return FMI_ERROR;
    if (!ours(snapshot)) return say(failing(self), FMI_ERROR, "The saved state belongs to another FMU.");
    memcpy(snapshot->state, &self->state, SAVED_BYTES);
    snapshot->model_exchange = self->state.model_exchange;
    snapshot->checksum = checksum_of(snapshot);
    return FMI_OK;
}

static FmiStatus restore_state(Instance *self, const char *call, const Snapshot *saved) {
    if (!self || !present(self, call, saved != NULL) || !intact(self, saved)) return FMI_ERROR;
    memset(&self->state, 0, sizeof self->state); /* the workspace may be of other parameters */
    memcpy(&self->state, saved->state, SAVED_BYTES);
    return FMI_OK;
}

static FmiStatus free_state(const Instance *self, void **saved) {
    if (!self) return FMI_ERROR;
    if (saved) { /* the standards have a null pointer ignored here */
        free(*saved);
        *saved = NULL;
    }
    return FMI_OK;
}

static FmiStatus size_of_state(Instance *self, const char *call, const Snapshot *saved, size_t *size) {
    if (!self || !present(self, call, saved && size)) return FMI_ERROR;
    *size = sizeof *saved;
    return FMI_OK;
}

static FmiStatus state_to_bytes(Instance *self, const char *call, const Snapshot *saved, void *bytes, size_t size) {
    if (!self || !present(self, call, saved && bytes) || !intact(self, saved)) return FMI_ERROR;
    if (size < sizeof *saved) return say(failing(self), FMI_ERROR, "%s was given too small a buffer.", call);
    memcpy(bytes, saved, sizeof *saved);
    return FMI_OK;
}

static FmiStatus state_from_bytes(Instance *self, const char *call, const void *bytes, size_t size, void **saved) {
    Snapshot *snapshot;
    if (!self || !present(self, call, bytes && saved)) return FMI_ERROR;
    if (size != sizeof *snapshot) return say(failing(self), FMI_ERROR, "The saved state is damaged: it has the wrong size.");
    snapshot = new_snapshot(self);
    if (!snapshot) return FMI_ERROR;
    memcpy(snapshot, bytes, size);
    if (!intact(self, snapshot)) {
        free(snapshot);
        return FMI_ERROR;
    }
    *saved = snapshot;
    return FMI_OK;
}
