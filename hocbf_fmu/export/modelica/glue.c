/* What the Modelica block calls. All of it is static, as a tool may include this file more than once,
 * and beside that of another package. */

#ifndef MODEL__MODELICA_GLUE
#define MODEL__MODELICA_GLUE

THE_CORE

#include <stdlib.h>

#include "ModelicaUtilities.h"

typedef struct {
    MODEL_state core, before; /* after and before the last sample */
    double period, sampled_at;
} MODEL__modelica_block;

/* `values` holds the parameters, and then the period. */
static inline void *MODEL__modelica_new(const double *values, size_t count) {
    MODEL__modelica_block *block = (MODEL__modelica_block *)malloc(sizeof *block);
    const char *refusal;
    if (!block) {
        refusal = "There is not enough memory.";
    } else if (count != N_PARAMETERS + 1) {
        refusal = "The package does not match its C files. Build it again.";
    } else {
        block->period = values[N_PARAMETERS];
        block->sampled_at = NAN;
        begin(&block->core);
        refusal = adopt(&block->core, values);
        if (!refusal && !(block->period > 0 && isfinite(block->period))) {
            refusal = "Parameter 'sample_time' must be greater than 0.";
        }
    }
    if (!refusal) return block;
    free(block);
    ModelicaFormatError("%s", refusal);
    return NULL;
}

static inline void MODEL__modelica_free(void *object) { free(object); }

/* `y` gets the outputs, and then the locals. Gives the status. */
static inline int MODEL__modelica_step(void *object, double time, const double *u, double *y) {
    MODEL__modelica_block *block = (MODEL__modelica_block *)object;
    if (first_too_long(&block->core, block->period)) {
        ModelicaFormatWarning("A sample_time of %g s is too long: the guarantee is void.\n", block->period);
    }
    /* A tool that solves an algebraic loop tries several inputs at one time. Only the last try counts. */
    if (time == block->sampled_at) {
        block->core = block->before;
    } else {
        block->before = block->core;
        block->sampled_at = time;
    }
    sample(&block->core, time, block->period, u, y, y + N_OUTPUTS);
    return (int)y[N_CONTROLS];
}

#endif
