/* What the Modelica block calls. All of it is static, as a tool may include this file more than once,
 * and beside that of another package. OpenModelica compiles the copy of it in Internal.mo. */

#ifndef MODEL__MODELICA_GLUE
#define MODEL__MODELICA_GLUE

THE_CORE

#include <stdlib.h>

#include "ModelicaUtilities.h"

typedef struct {
    MODEL_state core, before; /* after and before the last sample */
    double period, first_at, sampled_at;
    int delay, newest;           /* the samples by which the block delays a command, and the place of the last */
    double (*queue)[N_CONTROLS]; /* the last delay + 1 commands, as a ring */
} MODEL__modelica_block;

static inline void MODEL__modelica_free(void *object) {
    if (object) free(((MODEL__modelica_block *)object)->queue);
    free(object);
}

/* `values` holds the parameters, the period and the delay. Gives NULL, or why they are refused. */
static inline const char *MODEL__modelica_begin(MODEL__modelica_block *block, const double *values) {
    const char *refusal;
    if (!block) return "There is not enough memory.";
    begin(&block->core);
    refusal = adopt(&block->core, values);
    if (refusal) return refusal;
    block->period = values[N_PARAMETERS];
    if (!(block->period > 0 && isfinite(block->period))) return "Parameter 'sample_time' must be greater than 0.";
    block->sampled_at = NAN;
    block->delay = (int)values[N_PARAMETERS + 1];
    block->queue = (double(*)[N_CONTROLS])calloc((size_t)block->delay + 1, sizeof *block->queue);
    return block->queue ? NULL : "There is not enough memory.";
}

static inline void *MODEL__modelica_new(const double *values, size_t count) {
    MODEL__modelica_block *block = (MODEL__modelica_block *)calloc(1, sizeof *block);
    const char *refusal = "The package does not match its C files. Build it again.";
    if (count == N_PARAMETERS + 2) refusal = MODEL__modelica_begin(block, values);
    if (!refusal) return block;
    MODEL__modelica_free(block);
    ModelicaFormatError("%s", refusal);
    return NULL;
}

/* One control of a first sample, counted from 1, from a block of its own. The constructor reports a refusal. */
static inline double MODEL__modelica_first(const double *values, double time, const double *u, int control) {
    MODEL__modelica_block *block = (MODEL__modelica_block *)calloc(1, sizeof *block);
    double y[N_OUTPUTS + N_LOCALS] = {0};
    if (!MODEL__modelica_begin(block, values)) sample(&block->core, time, block->period, u, y, y + N_OUTPUTS);
    MODEL__modelica_free(block);
    return y[control - 1];
}

/* What acts until the first command arrives. The proof covers both: that command itself, which keeps a steady
 * state, and the initial output of an FMU. */
static inline void MODEL__modelica_fill(MODEL__modelica_block *block, const double *u, int steady, const double *y) {
    for (int k = 0; k <= block->delay; k++) {
        memcpy(block->queue[k], y, sizeof *block->queue);
#if IS_SAMPLED
        if (!steady) {
            const Frame frame = frame_of(&block->core, block->sampled_at, block->period, u);
            first_output(&block->core.certified, &frame, block->queue[k]);
        }
#endif
    }
    (void)u, (void)steady;
}

/* `y` gets the outputs, and then the locals. Gives the status. */
static inline int MODEL__modelica_step(void *object, double time, const double *u, int steady, double *y) {
    MODEL__modelica_block *block = (MODEL__modelica_block *)object;
    const int places = block->delay + 1;
    if (steady < 0) { /* initialization is no sample */
        for (int i = 0; i < N_OUTPUTS + N_LOCALS; i++) y[i] = 0;
        return 0;
    }
    if (first_too_long(&block->core, block->period)) {
        ModelicaFormatWarning("A sample_time of %g s is too long: the guarantee is void.\n", block->period);
    }
    if (isnan(block->sampled_at)) block->first_at = time;
    /* A tool may call again at the same time, as it does in an algebraic loop. Only the last try counts. */
    if (time == block->sampled_at) {
        block->core = block->before;
    } else {
        block->before = block->core;
        block->sampled_at = time;
        block->newest = (block->newest + 1) % places;
    }
    sample(&block->core, time, block->period, u, y, y + N_OUTPUTS);
    if (time == block->first_at) MODEL__modelica_fill(block, u, steady, y);
    memcpy(block->queue[block->newest], y, sizeof *block->queue);
    memcpy(y, block->queue[(block->newest + 1) % places], sizeof *block->queue);
    return (int)y[N_CONTROLS];
}

#endif
