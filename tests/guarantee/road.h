/* The road and the lead of a hostile run, for road.c and radar.c. They share no code with the product's.
 *
 * Beside the controlled car drives a twin. Whenever a lead appears the twin becomes a copy of the car, with
 * its actuator and the commands still on their way, and from that sample on it is told to brake fully. Both
 * meet the same lead, delays and disturbance, so the twin shows whether a lost gap was avoidable. */

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

#define SUBSTEP 0.004     /* s; the gap is checked at least this often */
#define TOLERANCE 1e-6    /* m */
#define CLOSE 0.1         /* m */
#define IN_FLIGHT 64      /* commands that a delay may hold */
#define SHORTEST_STEP 0.5 /* as a share of the longest */
#define TOP_SPEED 60.0    /* m/s, of the lead */

/* These two are mirrored in bench.py. */
typedef struct {
    void *instance;
    int (*set_real)(void *, const unsigned *, size_t, const double *);
    int (*do_step)(void *, double, double, int);
    int (*get_real)(void *, const unsigned *, size_t, double *);
    int (*get_integer)(void *, const unsigned *, size_t, int *);
    int (*set_integer)(void *, const unsigned *, size_t, const int *);
    unsigned inputs[4]; /* gap, speed, lead_speed, force_request */
    unsigned n_inputs, force, status, lead_id, guaranteed_gap;
} Fmu;

typedef struct {
    double mass, throttle, brakes, drag, min_gap, lead_braking, step, delay, lag, disturbance, slowest;
} World;

typedef struct {
    double gap, speed, actuator, command; /* the last two as accelerations */
    double arrival[IN_FLIGHT], sent[IN_FLIGHT];
    unsigned first, end;
    double least_room;
} Car;

typedef struct {
    const World *world;
    uint64_t random;
    double time, lead_speed, lead_rate, push, request;
    double lead_until, request_until, last_arrival;
    int regular, pushes_hardest, lead_style, driver_style;
    Car car, twin;
    int silent; /* since this lead appeared, and while the twin kept the gap, some status was 0 */
} Run;

/* SplitMix64 */
static double uniform(Run *run, double low, double high) {
    uint64_t z = run->random += 0x9e3779b97f4a7c15u;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
    z = (z ^ z >> 27) * 0x94d049bb133111ebu;
    return low + (high - low) * (double)((z ^ z >> 31) >> 11) * 0x1p-53;
}

static int chance(Run *run, double probability) { return uniform(run, 0, 1) < probability; }

static double larger(double a, double b) { return a > b ? a : b; } /* inlined, unlike fmax */

/* The plant */

static void send(Car *car, double arrival, double command) {
    car->arrival[car->end % IN_FLIGHT] = arrival;
    car->sent[car->end++ % IN_FLIGHT] = command;
}

/* The distance covered in dt. `speed` ends at `reached`, or at `floor` if it gets there first. */
static double travel(double *speed, double reached, double floor, double bend, double dt) {
    const double from = *speed;
    *speed = larger(reached, floor);
    if (reached >= floor) return (from + reached) / 2 * dt + bend;
    return floor * dt + (from - floor) * (from - floor) / (from - reached) * dt / 2;
}

/* The lag is solved exactly. Drag is held over a substep. */
static void coast(const Run *run, Car *car, double *lead_speed, double span) {
    const World *world = run->world;
    const int count = (int)ceil(span / SUBSTEP);
    const double dt = span / count, decay = world->lag > 0 ? exp(-dt / world->lag) : 0;
    const double to_speed = world->lag * (1 - decay), to_bend = world->lag * (dt - to_speed) - to_speed * dt / 2;
    for (int i = 0; i < count; i++) {
        const double v = car->speed, excess = car->actuator - car->command;
        const double drag = v > 0 ? world->drag * v * v : 0;
        const double reached = v + (car->command + run->push - drag) * dt + excess * to_speed;
        car->gap += travel(lead_speed, *lead_speed + run->lead_rate * dt, 0, 0, dt);
        car->gap -= travel(&car->speed, reached, world->slowest, excess * to_bend, dt);
        car->actuator = car->command + excess * decay;
        if (car->gap - world->min_gap < car->least_room) car->least_room = car->gap - world->min_gap;
    }
}

/* Moves one car and the lead from run->time on, and returns the lead's new speed. */
static double advance(const Run *run, Car *car, double span) {
    double now = run->time, lead_speed = run->lead_speed;
    const double end = now + span;
    for (; car->first != car->end && car->arrival[car->first % IN_FLIGHT] < end; car->first++) {
        const double arrival = car->arrival[car->first % IN_FLIGHT];
        if (arrival > now) coast(run, car, &lead_speed, arrival - now);
        now = larger(now, arrival);
        car->command = car->sent[car->first % IN_FLIGHT];
    }
    coast(run, car, &lead_speed, end - now);
    return lead_speed;
}

/* The adversary */

/* The room that the car needs if it gives this command for one step, brakes fully after it, and the lead
 * brakes as hard as it may. It is found by simulation, not from the controller's formula. */
static double room_needed(const Run *now, double command) {
    Run trial = *now;
    const World *world = trial.world;
    const double reacted = trial.time + world->step + world->delay + 3 * world->lag;
    trial.lead_rate = -world->lead_braking;
    trial.push = world->disturbance;
    trial.car.gap = world->min_gap;
    trial.car.least_room = 0;
    send(&trial.car, trial.time + world->delay, command);
    send(&trial.car, trial.time + world->delay + world->step, -world->brakes);
    while (trial.time < reacted || trial.car.speed > 0) {
        trial.lead_speed = advance(&trial, &trial.car, 0.2);
        trial.time += 0.2;
    }
    return -trial.car.least_room;
}

enum { BRAKES_AT_ONCE, AMBUSH, ERRATIC, GENTLE, LEAD_STYLES };

static void new_lead(Run *run) {
    const World *world = run->world;
    const double place = uniform(run, 0, 1), nearby = exp(uniform(run, log(1e-3), log(20)));
    double room;
    run->lead_speed = chance(run, 0.2)   ? 0
                      : chance(run, 0.5) ? larger(0, run->car.speed + uniform(run, -5, 5))
                                         : uniform(run, 0, 45);
    run->lead_style = chance(run, 0.3) ? BRAKES_AT_ONCE : (int)uniform(run, 0, LEAD_STYLES);
    run->lead_until = run->time;
    if (place < 0.3) { /* at the edge of what can be avoided, on either side */
        room = room_needed(run, -world->brakes) + (chance(run, 0.7) ? nearby : -nearby);
    } else if (place < 0.7) { /* where one wrong command is one too many */
        room = room_needed(run, uniform(run, -world->brakes, world->throttle)) + nearby;
    } else {
        room = place < 0.95 ? uniform(run, 0, 200) : 10000;
    }
    run->car.gap = world->min_gap + room;
    run->car.least_room = run->car.gap - world->min_gap;
    run->twin = run->car;
    run->silent = 0;
}

/* The lead decides just after the controller has looked, when a change stays unseen longest. */
static void steer_lead(Run *run) {
    const double hardest = -run->world->lead_braking;
    if (run->time >= run->lead_until) {
        switch (run->lead_style) {
        case BRAKES_AT_ONCE:
            run->lead_rate = hardest;
            run->lead_until = run->time + run->lead_speed / -hardest + uniform(run, 1, 8);
            run->lead_style = AMBUSH;
            break;
        case AMBUSH: /* pulls away, and stops once the car is speeding up behind it */
            run->lead_rate = uniform(run, 0, 4);
            run->lead_until = run->time + uniform(run, 0, 1);
            if (chance(run, run->car.actuator > 0.3 * run->world->throttle ? 0.4 : 0.1))
                run->lead_style = BRAKES_AT_ONCE;
            break;
        case ERRATIC:
            run->lead_rate = chance(run, 0.4) ? hardest : uniform(run, hardest, 15);
            run->lead_until = run->time + uniform(run, 0, 2);
            break;
        default:
            run->lead_rate = uniform(run, 0.4 * hardest, 1.5);
            run->lead_until = run->time + uniform(run, 2, 8);
        }
    }
    if (run->lead_speed > TOP_SPEED && run->lead_rate > 0) run->lead_rate = 0;
}

/* The run */

/* Returns 0 if the delay holds too many steps. */
static int begin(Run *run, const World *world, uint64_t seed) {
    *run = (Run){.world = world, .random = seed};
    if (world->delay / (SHORTEST_STEP * world->step) + 4 > IN_FLIGHT) return 0;
    run->regular = chance(run, 0.6);
    run->pushes_hardest = chance(run, 0.7);
    run->driver_style = (int)uniform(run, 0, 4);
    run->car.speed = chance(run, 0.15) ? 0 : uniform(run, 0, 45);
    run->car.actuator = run->car.command =
        chance(run, 0.5) ? world->throttle : uniform(run, -world->brakes, world->throttle);
    return 1;
}

static double next_span(Run *run) { return run->world->step * (run->regular ? 1 : uniform(run, SHORTEST_STEP, 1)); }

/* The command goes on its way, and the twin's full braking beside it. */
static void issue(Run *run, double command, double delay) {
    const World *world = run->world;
    run->last_arrival = larger(run->last_arrival, run->time + delay); /* commands keep their order */
    send(&run->car, run->last_arrival, fmin(larger(command, -world->brakes), world->throttle));
    send(&run->twin, run->last_arrival, -world->brakes);
}

static void move_on(Run *run, double span) {
    steer_lead(run);
    run->push = run->world->disturbance * (run->pushes_hardest ? 1 : uniform(run, -1, 1));
    advance(run, &run->twin, span);
    run->lead_speed = advance(run, &run->car, span);
    run->time += span;
}
