/* acc_radar as an ECU behind a serial CAN adapter, on standard input and output. The ids are those of
 * acc_radar.dbc. It takes a sample when the last input has come. If nothing comes for the milliseconds of its
 * argument, it takes one without measurements. */

#define _POSIX_C_SOURCE 200809L

#include <math.h>
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "acc_radar.h"

enum { GAP = 0x100, SPEED, LEAD_SPEED, LEAD_ID, FORCE, STATUS };

static const acc_radar_inputs MISSING = {.gap = NAN, .speed = NAN, .lead_speed = NAN, .lead_id = 1};
static acc_radar_state state;
static acc_radar_parameters parameters;
static acc_radar_inputs inputs;
static long samples;

/* The host is little-endian, as the signals are. */
static void send(unsigned id, const void *value, int size) {
    printf("t%03X%d", id, size);
    for (int i = 0; i < size; i++) printf("%02X", ((const unsigned char *)value)[i]);
    printf("\r");
}

static void take_sample(void) {
    acc_radar_outputs outputs;
    int32_t status;
    acc_radar_step(&state, samples++ * parameters.sample_time, &inputs, &outputs);
    inputs = MISSING; /* no value serves twice */
    status = outputs.status;
    send(STATUS, &status, sizeof status);
    send(FORCE, &outputs.force, sizeof outputs.force);
    fflush(stdout);
}

static void receive(const char *line) {
    unsigned id, size;
    unsigned char data[8];
    int32_t whole;
    if (sscanf(line, "t%3x%1u", &id, &size) != 2 || size > 8 || strlen(line) != 5 + 2 * size) return;
    for (unsigned i = 0; i < size; i++) sscanf(line + 5 + 2 * i, "%2hhx", &data[i]);
    if (id == GAP && size == 8) memcpy(&inputs.gap, data, size);
    if (id == SPEED && size == 8) memcpy(&inputs.speed, data, size);
    if (id == LEAD_SPEED && size == 8) memcpy(&inputs.lead_speed, data, size);
    if (id == LEAD_ID && size == 4) {
        memcpy(&whole, data, size);
        inputs.lead_id = whole;
        take_sample();
    }
}

int main(int count, char **arguments) {
    struct pollfd input = {STDIN_FILENO, POLLIN, 0};
    char line[32];
    size_t length = 0;
    acc_radar_defaults(&parameters);
    if (count != 2 || acc_radar_init(&state, &parameters)) return 1;
    inputs = MISSING;
    for (;;) {
        if (poll(&input, 1, samples ? atoi(arguments[1]) : -1) == 0) {
            take_sample();
        } else if (read(STDIN_FILENO, &line[length], 1) != 1) {
            return 0;
        } else if (line[length] == '\r' || length == sizeof line - 1) {
            line[length] = '\0';
            length = 0;
            receive(line);
        } else {
            length++;
        }
    }
}
