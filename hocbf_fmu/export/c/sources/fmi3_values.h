/* FMI 3.0: access to variables. A value reference leads to a variable's first entry, and the others follow. */

typedef enum { TYPE_REAL, TYPE_INTEGER, TYPE_OTHER } Type;

/* Whether the references are all of this type, and have `n_values` entries among them. */
static inline int fit(Instance *self, const char *call, const fmi3ValueReference vr[], size_t count, size_t n_values,
                      Type type) {
    size_t total = 0;
    for (size_t i = 0; i < count; i++) {
        const int integer = vr[i] < N_REFERENCES && vr[i] != TIME_REFERENCE && VARIABLES[PLACES[vr[i]]].integer;
        if (vr[i] >= N_REFERENCES || ENTRIES[vr[i]] == 0 || integer != (int)type) {
            say(failing(self), fmi3Error, "No variable of this type has the value reference %lu.", (unsigned long)vr[i]);
            return 0;
        }
        total += ENTRIES[vr[i]];
    }
    if (total == n_values) return 1;
    say(failing(self), fmi3Error, "%s was given %lu values for %lu entries.", call, (unsigned long)n_values,
        (unsigned long)total);
    return 0;
}

static inline fmi3Status before_get(Instance *self, const char *call, const fmi3ValueReference vr[], size_t count,
                                    const void *values, size_t n_values, Type type) {
    if (!self || !present(self, call, count == 0 || (vr && values)) || !fit(self, call, vr, count, n_values, type))
        return fmi3Error;
    for (size_t i = 0; self->state.phase != STEPPING && i < count; i++) {
        if (vr[i] != TIME_REFERENCE && VARIABLES[PLACES[vr[i]]].role == ROLE_OUTPUT) return before_outputs(self, call);
    }
    return fmi3OK;
}

static inline int before_set(Instance *self, const char *call, const fmi3ValueReference vr[], size_t count,
                             const void *values, size_t n_values, Type type) {
    return may_set(self, call, count, vr && values) && fit(self, call, vr, count, n_values, type);
}

fmi3Status fmi3GetFloat64(fmi3Instance c, const fmi3ValueReference vr[], size_t count, fmi3Float64 values[],
                          size_t n_values) {
    Instance *self = c;
    const fmi3Status status = before_get(self, "fmi3GetFloat64", vr, count, values, n_values, TYPE_REAL);
    for (size_t i = 0; status != fmi3Error && i < count; i++) {
        const double *first = vr[i] == TIME_REFERENCE ? &self->state.time : &self->state.values[PLACES[vr[i]]];
        for (size_t k = 0; k < ENTRIES[vr[i]]; k++) *values++ = first[k];
    }
    return status;
}

fmi3Status fmi3GetInt32(fmi3Instance c, const fmi3ValueReference vr[], size_t count, fmi3Int32 values[], size_t n_values) {
    Instance *self = c;
    const fmi3Status status = before_get(self, "fmi3GetInt32", vr, count, values, n_values, TYPE_INTEGER);
    for (size_t i = 0; status != fmi3Error && i < count; i++) {
        for (size_t k = 0; k < ENTRIES[vr[i]]; k++) {
            if (!fits_an_integer(self, PLACES[vr[i]] + k)) return fmi3Error;
            *values++ = (fmi3Int32)self->state.values[PLACES[vr[i]] + k];
        }
    }
    return status;
}

fmi3Status fmi3SetFloat64(fmi3Instance c, const fmi3ValueReference vr[], size_t count, const fmi3Float64 values[],
                          size_t n_values) {
    if (!before_set(c, "fmi3SetFloat64", vr, count, values, n_values, TYPE_REAL)) return fmi3Error;
    for (size_t i = 0; i < count; i++) {
        if (vr[i] == TIME_REFERENCE) return say(failing(c), fmi3Error, "The time cannot be set: fmi3DoStep moves it.");
        for (size_t k = 0; k < ENTRIES[vr[i]]; k++) {
            if (set_value(c, PLACES[vr[i]] + k, *values++) != fmi3OK) return fmi3Error;
        }
    }
    return fmi3OK;
}

fmi3Status fmi3SetInt32(fmi3Instance c, const fmi3ValueReference vr[], size_t count, const fmi3Int32 values[],
                        size_t n_values) {
    if (!before_set(c, "fmi3SetInt32", vr, count, values, n_values, TYPE_INTEGER)) return fmi3Error;
    for (size_t i = 0; i < count; i++) {
        for (size_t k = 0; k < ENTRIES[vr[i]]; k++) {
            if (set_value(c, PLACES[vr[i]] + k, *values++) != fmi3OK) return fmi3Error;
        }
    }
    return fmi3OK;
}

/* No variable has any other type, so only an empty list is right. */
#define WITHOUT_VARIABLES(name) \
    fmi3Status fmi3Get##name(fmi3Instance c, const fmi3ValueReference vr[], size_t count, fmi3##name values[], \
                             size_t n) { \
        return before_get(c, "fmi3Get" #name, vr, count, values, n, TYPE_OTHER); \
    } \
    fmi3Status fmi3Set##name(fmi3Instance c, const fmi3ValueReference vr[], size_t count, const fmi3##name values[], \
                             size_t n) { \
        return before_set(c, "fmi3Set" #name, vr, count, values, n, TYPE_OTHER) ? fmi3OK : fmi3Error; \
    }

WITHOUT_VARIABLES(Float32)
WITHOUT_VARIABLES(Int8)
WITHOUT_VARIABLES(UInt8)
WITHOUT_VARIABLES(Int16)
WITHOUT_VARIABLES(UInt16)
WITHOUT_VARIABLES(UInt32)
WITHOUT_VARIABLES(Int64)
WITHOUT_VARIABLES(UInt64)
WITHOUT_VARIABLES(Boolean)
WITHOUT_VARIABLES(String)

fmi3Status fmi3GetBinary(fmi3Instance c, const fmi3ValueReference vr[], size_t count, size_t sizes[], fmi3Binary values[],
                         size_t n_values) {
    (void)sizes;
    return before_get(c, "fmi3GetBinary", vr, count, values, n_values, TYPE_OTHER);
}

fmi3Status fmi3SetBinary(fmi3Instance c, const fmi3ValueReference vr[], size_t count, const size_t sizes[],
                         const fmi3Binary values[], size_t n_values) {
    (void)sizes;
    return before_set(c, "fmi3SetBinary", vr, count, values, n_values, TYPE_OTHER) ? fmi3OK : fmi3Error;
}
