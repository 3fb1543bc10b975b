/* The least that an FMU can do: keep what is set and give it back. It checks nothing. */
#include <stdlib.h>

#include "fmi2Functions.h"

enum { VARIABLES = 1024 };

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    return calloc(VARIABLES, sizeof(fmi2Real));
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }

fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return fmi2OK; }

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t count, const fmi2Real values[]) {
    for (size_t i = 0; i < count; i++) ((fmi2Real *)c)[vr[i]] = values[i];
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t count, fmi2Real values[]) {
    for (size_t i = 0; i < count; i++) values[i] = ((fmi2Real *)c)[vr[i]];
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real span, fmi2Boolean no_going_back) { return fmi2OK; }
