/* A vehicle with the habits of a Modelica export: two non-negative force inputs, no outputs, a start speed
 * that cannot be set, and brakes that push it backwards. It keeps its state in globals, as some exports do. */
#include <math.h>
#include <stdlib.h>

#include "fmi2FunctionTypes.h"

enum { DRIVE, BRAKE, POSITION, SPEED, MASS, FAIL_AT, NAN_AT, WARN_AT, COUNT };
static double v[COUNT];
static int gear = 1, parked;
static fmi2CallbackLogger logger;
static fmi2String name;

void *fmi2Instantiate(fmi2String instance, int type, fmi2String guid, fmi2String resources,
                      const fmi2CallbackFunctions *callbacks) {
    v[DRIVE] = v[BRAKE] = v[SPEED] = 0;
    v[POSITION] = 500;
    v[MASS] = 1650;
    v[FAIL_AT] = v[NAN_AT] = v[WARN_AT] = 1e9;
    gear = 1;
    parked = 0;
    logger = callbacks->logger;
    name = instance;
    return v;
}

int fmi2DoStep(void *c, double time, double h) {
    const double a = parked ? 0 : (gear * v[DRIVE] - v[BRAKE]) / v[MASS], speed = v[SPEED] / 3.6;
    if (v[DRIVE] < 0 || v[BRAKE] < 0 || time >= v[FAIL_AT]) {
        logger(NULL, name, fmi2Error, "error", "gearbox <broke> at %d %%", 100);
        return fmi2Error;
    }
    v[POSITION] += speed * h + a * h * h / 2;
    v[SPEED] = time >= v[NAN_AT] ? NAN : 3.6 * (speed + a * h);
    if (time < v[WARN_AT]) return fmi2OK;
    logger(NULL, name, fmi2Warning, "warning", "brakes are hot");
    return fmi2Warning;
}

#define EACH(statement) { for (size_t i = 0; i < n; i++) statement; return fmi2OK; }
int fmi2SetReal(void *c, const unsigned *vr, size_t n, const double *x) EACH(v[vr[i]] = x[i])
int fmi2GetReal(void *c, const unsigned *vr, size_t n, double *x) EACH(x[i] = v[vr[i]])
int fmi2SetInteger(void *c, const unsigned *vr, size_t n, const int *x) EACH(gear = x[i])
int fmi2GetInteger(void *c, const unsigned *vr, size_t n, int *x) EACH(x[i] = gear)
int fmi2SetBoolean(void *c, const unsigned *vr, size_t n, const int *x) EACH(parked = x[i])
int fmi2GetBoolean(void *c, const unsigned *vr, size_t n, int *x) EACH(x[i] = parked)

#define IDLE(function) int fmi2##function(void) { return fmi2OK; }
IDLE(GetTypesPlatform) IDLE(GetVersion) IDLE(SetDebugLogging) IDLE(FreeInstance) IDLE(SetupExperiment)
IDLE(EnterInitializationMode) IDLE(ExitInitializationMode) IDLE(Terminate) IDLE(Reset) IDLE(GetString)
IDLE(SetString) IDLE(GetFMUstate) IDLE(SetFMUstate) IDLE(FreeFMUstate) IDLE(SerializedFMUstateSize)
IDLE(SerializeFMUstate) IDLE(DeSerializeFMUstate) IDLE(GetDirectionalDerivative) IDLE(SetRealInputDerivatives)
IDLE(GetRealOutputDerivatives) IDLE(CancelStep) IDLE(GetStatus) IDLE(GetRealStatus) IDLE(GetIntegerStatus)
IDLE(GetBooleanStatus) IDLE(GetStringStatus)
