/* FMI 2.0 Model Exchange with x' = u, defined only for x <= 1, and late = sin(20 (t - 0.05)). As in Modelica
 * tools, the delay interpolates in a history that grows at each fmi2CompletedIntegratorStep. */
#include <math.h>
#include <stdlib.h>

#include "fmi2Functions.h"

enum { X, U, LATE, RATE, MOST = 100000 };
typedef struct { double x, u, time, times[MOST]; int count; } Late;
#define L ((Late *)c)
#define OK(name, ...) fmi2Status fmi2##name(fmi2Component c, ##__VA_ARGS__) { return fmi2OK; }

static double late(fmi2Component c) {
    const double wanted = fmax(L->time - 0.05, 0);
    int k = L->count;
    while (k > 0 && L->times[k] > wanted) k--;
    const double before = L->times[k], after = k < L->count ? L->times[k + 1] : L->time;
    const double share = after > before ? (wanted - before) / (after - before) : 0;
    return (1 - share) * sin(20 * before) + share * sin(20 * after);
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, int visible, int logging) {
    return calloc(1, sizeof(Late));
}
void fmi2FreeInstance(fmi2Component c) { free(c); }
OK(Terminate) OK(EnterInitializationMode) OK(ExitInitializationMode) OK(EnterEventMode) OK(EnterContinuousTimeMode)
OK(SetupExperiment, int has_tolerance, double tolerance, double start, int has_stop, double stop)
OK(NewDiscreteStates, fmi2EventInfo *info)

fmi2Status fmi2SetReal(fmi2Component c, const unsigned *vr, size_t n, const double *x) { L->u = *x; return fmi2OK; }
fmi2Status fmi2GetReal(fmi2Component c, const unsigned *vr, size_t n, double *x) {
    *x = *vr == LATE ? late(c) : *vr == X ? L->x : L->u;
    return fmi2OK;
}
fmi2Status fmi2SetTime(fmi2Component c, double time) { L->time = time; return fmi2OK; }
fmi2Status fmi2GetContinuousStates(fmi2Component c, double *x, size_t n) { *x = L->x; return fmi2OK; }
fmi2Status fmi2SetContinuousStates(fmi2Component c, const double *x, size_t n) { L->x = *x; return fmi2OK; }
fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, double *x, size_t n) { *x = 1; return fmi2OK; }
fmi2Status fmi2GetDerivatives(fmi2Component c, double *x, size_t n) { *x = L->u; return L->x > 1 ? fmi2Error : fmi2OK; }

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, int forget, int *event, int *quit) {
    if (L->count + 1 < MOST) L->times[++L->count] = L->time;
    return fmi2OK;
}
