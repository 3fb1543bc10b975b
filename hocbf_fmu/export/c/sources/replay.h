/* The back-to-back test: replays the vectors through the controller, and compares with what the model gave.
 * It ends with 0 if all agree. On a target without stdio, define MODEL_REPLAY_NO_MAIN and call MODEL_replay. */

typedef struct {
    long samples, wrong, first_wrong; /* the last is -1 if there is none */
    unsigned long checksum;           /* of all outputs: the same on two machines that give the same bits */
} MODEL_replayed;

/* FNV-1a, whatever the byte order and the sign of a NaN. */
static unsigned long MODEL_replay_hash(unsigned long hash, double value) {
    unsigned long long bits = ~0ULL;
    if (value == value) memcpy(&bits, &value, sizeof value);
    for (int i = 0; i < 64; i += 8) hash = (hash ^ (unsigned long)(bits >> i & 255)) * 16777619UL & 0xffffffffUL;
    return hash;
}

static int MODEL_replay_agrees(double actual, double expected, double scale) {
    if (expected != expected) return actual != actual;
    if (actual == expected) return 1;
    return scale >= 0 && isfinite(expected) && fabs(actual - expected) <= MODEL_TOLERANCE * (fabs(expected) + scale);
}

MODEL_replayed MODEL_replay(MODEL_state *state) {
    MODEL_replayed result = {0, 0, -1, 2166136261UL};
    MODEL_parameters parameters;
    MODEL_inputs inputs;
    MODEL_outputs outputs;
    MODEL_defaults(&parameters);
    MODEL_init(state, &parameters); /* a refusal shows in every status */
    for (; result.samples < MODEL_SAMPLES; result.samples++) {
        const double *row = MODEL_VECTORS[result.samples], *expected = row + 1 + MODEL_GIVEN;
        double actual[MODEL_COMPARED];
        int agree = 1;
        MODEL_replay_read(row + 1, &inputs);
        MODEL_step(state, row[0], &inputs, &outputs);
        MODEL_replay_write(&outputs, actual);
        for (int i = 0; i < MODEL_COMPARED; i++) {
            agree &= MODEL_replay_agrees(actual[i], expected[i], MODEL_SCALES[i]);
            result.checksum = MODEL_replay_hash(result.checksum, actual[i]);
        }
        if (!agree && !result.wrong++) result.first_wrong = result.samples;
    }
    return result;
}

#ifndef MODEL_REPLAY_NO_MAIN
#include <stdio.h>

int main(void) {
    static MODEL_state state;
    const MODEL_replayed result = MODEL_replay(&state);
    printf("%s: %ld of %ld samples agree, checksum %08lx\n", result.wrong ? "FAILED" : "PASSED",
           result.samples - result.wrong, result.samples, result.checksum);
    if (result.wrong) printf("The first that does not is row %ld, counted from 0.\n", result.first_wrong);
    return result.wrong != 0;
}
#endif
