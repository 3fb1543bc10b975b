/* A cart in FMI 2.0, for Co-Simulation and Model Exchange, that refuses calls out of order. As OpenModelica
 * does, it keeps the speed's state under another name. Model Exchange has three kinds of event: the brake
 * holds it at rest (state), a load doubles its mass (time), and it counts whether it has passed a mark (step). */
#define FMI2_FUNCTION_PREFIX Cart_
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"

enum { POSITION, STATE, SPEED, FORCE, MASS, LOAD_AT, MARK, QUIT_AT, FAIL_AT, PASSED, RATE, COUNT };
typedef enum { NEW, INITIALIZING, EVENT, CONTINUOUS } Mode;
typedef struct { double v[COUNT], time; int held, loaded; Mode mode; fmi2CallbackLogger log; void *host; char name[64]; } Cart;
#define C ((Cart *)c)
#define V C->v
#define ONLY_IN(wanted) if (C->mode != wanted) return refuse(c, fmi2Error, "called out of order")

static fmi2Status refuse(fmi2Component c, fmi2Status status, const char *why) {
    C->log(C->host, C->name, status, "error", "%s", why);
    return status;
}

static double acceleration(fmi2Component c) { return C->held ? 0 : V[FORCE] / V[MASS] / (1 + C->loaded); }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    Cart *c = malloc(sizeof *c);
    *c = (Cart){{0, 0, 0, 0, 1650, 1e9, 1e9, 1e9, 1e9, 0}, .log = callbacks->logger, .host = callbacks->componentEnvironment};
    strncpy(c->name, name, sizeof c->name - 1);
    return c;
}
void fmi2FreeInstance(fmi2Component c) { free(c); }
fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2SetupExperiment(fmi2Component c, int has_tolerance, double tolerance, double start, int has_stop,
                               double stop) { return fmi2OK; }
fmi2Status fmi2EnterInitializationMode(fmi2Component c) { ONLY_IN(NEW); C->mode = INITIALIZING; return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { ONLY_IN(INITIALIZING); C->mode = EVENT; return fmi2OK; }

fmi2Status fmi2SetReal(fmi2Component c, const unsigned *vr, size_t n, const double *x) {
    for (size_t i = 0; i < n; i++) {
        if (vr[i] == FORCE && C->mode == NEW) return refuse(c, fmi2Error, "an input before Initialization Mode");
        if (vr[i] != FORCE) ONLY_IN(NEW);
        V[vr[i]] = x[i];
    }
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const unsigned *vr, size_t n, double *x) {
    for (size_t i = 0; i < n; i++) x[i] = vr[i] == RATE ? acceleration(c) : V[vr[i] == SPEED ? STATE : vr[i]];
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, double time, double h, int forget) {
    const int quits = time + h >= V[QUIT_AT];
    const double a = acceleration(c);
    if (time >= V[FAIL_AT]) return refuse(c, fmi2Fatal, "the axle broke");
    if (quits) h = V[QUIT_AT] - time;
    C->time = time + h;
    if (V[STATE] + a * h < 0) h = -V[STATE] / a;
    V[POSITION] += (V[STATE] + a * h / 2) * h;
    V[STATE] += a * h;
    return quits ? fmi2Discard : fmi2OK;
}
fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, int *x) { *x = 1; return fmi2OK; }
fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, double *x) { *x = C->time; return fmi2OK; }

fmi2Status fmi2EnterEventMode(fmi2Component c) { ONLY_IN(CONTINUOUS); C->mode = EVENT; return fmi2OK; }
fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) { ONLY_IN(EVENT); C->mode = CONTINUOUS; return fmi2OK; }
fmi2Status fmi2SetTime(fmi2Component c, double time) { C->time = time; return fmi2OK; }
fmi2Status fmi2GetContinuousStates(fmi2Component c, double *x, size_t n) { x[0] = V[0]; x[1] = V[1]; return fmi2OK; }
fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, double *x, size_t n) { x[0] = x[1] = 1; return fmi2OK; }
fmi2Status fmi2GetEventIndicators(fmi2Component c, double *z, size_t n) { z[0] = V[STATE]; return fmi2OK; }

fmi2Status fmi2SetContinuousStates(fmi2Component c, const double *x, size_t n) {
    ONLY_IN(CONTINUOUS);
    V[POSITION] = x[0];
    V[STATE] = x[1];
    return fmi2OK;
}

fmi2Status fmi2GetDerivatives(fmi2Component c, double *x, size_t n) {
    x[0] = V[STATE];
    x[1] = acceleration(c);
    return C->time > V[FAIL_AT] ? refuse(c, fmi2Fatal, "the axle broke") : fmi2OK;
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, int forget, int *event, int *quit) {
    ONLY_IN(CONTINUOUS);
    *event = !V[PASSED] && V[POSITION] > V[MARK];
    *quit = 0;
    return fmi2OK;
}

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    ONLY_IN(EVENT);
    const int was_held = C->held;
    C->held = V[STATE] <= 0 && V[FORCE] <= 0;
    C->loaded = C->time >= V[LOAD_AT];
    V[PASSED] = V[POSITION] > V[MARK];
    if (was_held && C->held) V[STATE] = 0; /* which takes a second round */
    const double next = C->loaded || V[QUIT_AT] < V[LOAD_AT] ? V[QUIT_AT] : V[LOAD_AT];
    *info = (fmi2EventInfo){C->held != was_held, C->time >= V[QUIT_AT], 0, 1, 1, next};
    return fmi2OK;
}
