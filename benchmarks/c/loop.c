/* Loads an FMU's library and times set, step, get. from_c.py calls it once for a whole round. */
#define _POSIX_C_SOURCE 200809L
#include <dlfcn.h>
#include <stdlib.h>
#include <time.h>

#include "fmi2FunctionTypes.h"

typedef struct {
    size_t inputs, controls, samples, batch;
    const fmi2ValueReference *input_references, *control_references;
    const double *times, *states; /* a row of states for each sample */
    double span;
    double *answers; /* a row for each sample */
    double *seconds; /* the mean time of a step, for each whole batch */
} Round;

static double seconds_since(const struct timespec *start) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)(now.tv_sec - start->tv_sec) + 1e-9 * (double)(now.tv_nsec - start->tv_nsec);
}

static int timed_steps(void *library, fmi2Component c, const Round *r) {
    fmi2SetRealTYPE *set = (fmi2SetRealTYPE *)dlsym(library, "fmi2SetReal");
    fmi2DoStepTYPE *step = (fmi2DoStepTYPE *)dlsym(library, "fmi2DoStep");
    fmi2GetRealTYPE *get = (fmi2GetRealTYPE *)dlsym(library, "fmi2GetReal");
    const Round own = *r; /* a copy that no call can change, so it is not read again after each */
    int status = fmi2OK;
    for (size_t first = 0; first < own.samples; first += own.batch) {
        const size_t end = first + own.batch < own.samples ? first + own.batch : own.samples;
        struct timespec start;
        clock_gettime(CLOCK_MONOTONIC, &start);
        for (size_t i = first; i < end; i++) {
            status |= set(c, own.input_references, own.inputs, own.states + i * own.inputs);
            status |= step(c, own.times[i], own.span, fmi2True);
            status |= get(c, own.control_references, own.controls, own.answers + i * own.controls);
        }
        if (end - first == own.batch) own.seconds[first / own.batch] = seconds_since(&start) / (double)own.batch;
    }
    return status;
}

/* One round on a new instance. Returns 0 if every call gave fmi2OK. The library stays loaded. */
__attribute__((visibility("default"))) int run_round(const char *path, const char *guid, const Round *round) {
    const fmi2CallbackFunctions callbacks = {NULL, calloc, free, NULL, NULL};
    void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    fmi2Component c;
    int status;
    if (!library) return -1;
    c = ((fmi2InstantiateTYPE *)dlsym(library, "fmi2Instantiate"))("timed", fmi2CoSimulation, guid, "", &callbacks,
                                                                  fmi2False, fmi2False);
    if (!c) return -1;
    status = ((fmi2EnterInitializationModeTYPE *)dlsym(library, "fmi2EnterInitializationMode"))(c);
    status |= ((fmi2ExitInitializationModeTYPE *)dlsym(library, "fmi2ExitInitializationMode"))(c);
    if (status == fmi2OK) status = timed_steps(library, c, round);
    ((fmi2FreeInstanceTYPE *)dlsym(library, "fmi2FreeInstance"))(c);
    return status;
}
