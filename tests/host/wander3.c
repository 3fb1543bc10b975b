/* Calls an FMI 3 FMU at random, rightly and wrongly, with buffers of just the stated size, for the sanitizers.
 * Link it with the FMU's source.  wander3 TOKEN ENTRIES...   gives the entries of each value reference, or 0.
 * It prints how many steps succeeded and how many calls failed, and ends with 1 if one failed without a word. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "fmi3Functions.h"

static long messages;
static unsigned long long seed = 1;

static size_t below(size_t n) {
    seed = seed * 6364136223846793005ULL + 1442695040888963407ULL;
    return (size_t)(seed >> 33) % n;
}

static double any_number(void) {
    const double odd[] = {NAN, INFINITY, -INFINITY, 1e300, 0, 5e-324};
    return below(10) ? (double)below(2000) / 100 - 5 : odd[below(6)];
}

static void count_message(fmi3InstanceEnvironment environment, fmi3Status status, fmi3String category, fmi3String text) {
    (void)environment;
    messages += status == fmi3Error && category[0] && text[0];
}

static fmi3Status transfer(fmi3Instance c, char **entries, size_t known) {
    const fmi3ValueReference vr[2] = {below(known + 2), below(known)};
    const size_t count = below(3);
    size_t n = !below(20);
    fmi3Status status;
    for (size_t i = 0; i < count; i++) n += vr[i] < known ? atoi(entries[vr[i]]) : 1;
    fmi3Float64 *reals = malloc(n * sizeof *reals);
    fmi3Int32 *integers = malloc(n * sizeof *integers);
    for (size_t i = 0; i < n; i++) reals[i] = any_number(), integers[i] = (int)below(7) - 2;
    switch (below(9)) {
    case 0: status = fmi3GetInt32(c, vr, count, integers, n); break;
    case 1: status = fmi3SetInt32(c, vr, count, integers, n); break;
    case 2: status = fmi3GetUInt32(c, vr, count, (fmi3UInt32 *)integers, n); break;
    case 3: status = fmi3GetFloat64(c, below(2) ? vr : NULL, count, below(2) ? reals : NULL, n); break;
    case 4: case 5: status = fmi3GetFloat64(c, vr, count, reals, n); break;
    default: status = fmi3SetFloat64(c, vr, count, reals, n);
    }
    free(reals);
    free(integers);
    return status;
}

static fmi3Status through_bytes(fmi3Instance c, fmi3FMUState saved) {
    fmi3FMUState back = NULL;
    size_t size;
    fmi3Status status = fmi3SerializedFMUStateSize(c, saved, &size);
    if (status != fmi3OK) return status;
    size -= !below(8);
    fmi3Byte *bytes = malloc(size);
    status = fmi3SerializeFMUState(c, saved, bytes, size);
    if (status == fmi3OK && !below(4)) bytes[below(size)] ^= 1;
    if (status == fmi3OK) status = fmi3DeserializeFMUState(c, bytes, size, &back);
    if (status == fmi3OK) status = fmi3SetFMUState(c, back);
    fmi3FreeFMUState(c, &back);
    free(bytes);
    return status;
}

int main(int argc, char **argv) {
    fmi3Instance c = fmi3InstantiateCoSimulation("a", argv[1], NULL, 0, 1, 0, 0, NULL, 0, NULL, count_message, NULL);
    fmi3FMUState saved = NULL;
    fmi3Boolean event, stop, early;
    double time = 0;
    long steps = 0, failures = 0;
    if (!c) return 2;
    for (int turn = 0; turn < 20000; turn++) {
        const long before = messages;
        const size_t choice = below(24);
        fmi3Status status;
        switch (choice) {
        case 0: status = fmi3EnterInitializationMode(c, 0, 0, any_number(), 0, 0); break;
        case 1: status = fmi3ExitInitializationMode(c); break;
        case 2: status = below(2) ? fmi3Terminate(c) : fmi3EnterEventMode(c); break;
        case 3: status = fmi3Reset(c); break;
        case 4: status = fmi3GetFMUState(c, &saved); break;
        case 5: status = fmi3SetFMUState(c, saved); break;
        case 6: status = through_bytes(c, saved); break;
        case 7: status = fmi3FreeFMUState(c, &saved); break;
        default:
            if (choice < 16) status = transfer(c, argv + 2, argc - 2);
            else status = fmi3DoStep(c, time, below(20) ? 0.01 : -any_number() / 1e3, 1, &event, &stop, &early, &time);
            steps += choice >= 16 && status != fmi3Error;
        }
        if ((status == fmi3Error) != (messages > before)) return 1;
        failures += status == fmi3Error;
        if (status == fmi3Error && below(4)) {
            fmi3Reset(c);
            fmi3EnterInitializationMode(c, 0, 0, 0, 0, 0);
            if (below(4)) fmi3ExitInitializationMode(c);
        }
    }
    fmi3FreeFMUState(c, &saved);
    fmi3FreeInstance(c);
    printf("%ld %ld\n", steps, failures);
    return 0;
}
