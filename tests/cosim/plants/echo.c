/* An FMI 3.0 FMU that hands back what it is given. Variable 2k is an input, and 2k + 1 is its output. Those
 * from 100 on hold four values. It ends the simulation at END seconds. */
#include <stdlib.h>

#include "fmi3Functions.h"

typedef struct { double values[110][4]; fmi3LogMessageCallback log; } Echo;
#define E ((Echo *)c)

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, bool visible,
        bool logging, bool events, bool early, const fmi3ValueReference *needed, size_t count,
        fmi3InstanceEnvironment environment, fmi3LogMessageCallback log, fmi3IntermediateUpdateCallback update) {
    Echo *c = calloc(1, sizeof *c);
    for (int k = 0; k < 4; k++) c->values[100][k] = k + 1;
    c->log = log;
    return c;
}
void fmi3FreeInstance(fmi3Instance c) { free(c); }
fmi3Status fmi3EnterInitializationMode(fmi3Instance c, bool has_tolerance, double tolerance, double start,
                                       bool has_stop, double stop) { return fmi3OK; }
fmi3Status fmi3ExitInitializationMode(fmi3Instance c) { return fmi3OK; }

fmi3Status fmi3DoStep(fmi3Instance c, double time, double h, bool forget, bool *event, bool *quit, bool *early,
                      double *reached) {
    *quit = time + h >= END;
    *reached = *quit ? END : time + h;
    if (E->values[0][0] >= 0) return fmi3OK;
    E->log(NULL, fmi3Error, "error", "100 % negative");
    return fmi3Error;
}

#define EACH(statement) { \
    size_t at = 0; \
    for (size_t i = 0; i < n; i++) \
        for (int k = 0; k < (vr[i] < 100 ? 1 : 4) && at <= count; k++, at++) if (at < count) statement; \
    return at == count ? fmi3OK : fmi3Error; }
#define TYPE(T) \
    fmi3Status fmi3Set##T(fmi3Instance c, const fmi3ValueReference *vr, size_t n, const fmi3##T *x, size_t count) \
        EACH(E->values[vr[i]][k] = x[at]) \
    fmi3Status fmi3Get##T(fmi3Instance c, const fmi3ValueReference *vr, size_t n, fmi3##T *x, size_t count) \
        EACH(x[at] = E->values[vr[i] & ~1][k])
TYPE(Float64) TYPE(Float32) TYPE(Int8) TYPE(UInt8) TYPE(Int16) TYPE(UInt16) TYPE(Int32) TYPE(UInt32)
TYPE(Int64) TYPE(UInt64) TYPE(Boolean)
