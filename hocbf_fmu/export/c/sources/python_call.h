/* The library behind `model.controller(runtime="native")`.
 * Its names have no underscore, so none can be one of the core's, which start with the model's name and one. */

#if defined(_WIN32)
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

/* One argument is the cheapest call from Python, which sees the front of this as an array of doubles. */
typedef struct {
    double numbers[2 + N_INPUTS + N_OUTPUTS + N_LOCALS]; /* the time, the next one, the inputs, the outputs and the locals */
    State state;
} Call;

EXPORTED int hocbfSize(void) { return (int)sizeof(Call); }

EXPORTED const char *hocbfStart(Call *call, const double *parameters) {
    call->numbers[1] = 0;
    begin(&call->state);
    return adopt(&call->state, parameters);
}

/* Gives the status. */
EXPORTED int hocbfStep(Call *call) {
    double *in = call->numbers + 2, *out = in + N_INPUTS;
    const double time = call->numbers[0], span = model_span(call->state.c);
    if (isfinite(time)) call->numbers[1] = time + span;
    sample(&call->state, time, span, in, out, out + N_OUTPUTS);
    return (int)out[N_CONTROLS];
}
