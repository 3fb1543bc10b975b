/* One hostile run against a controller FMU that has exact sensors. */

#include "road.h"

/* Mirrored in bench.py. */
typedef struct {
    double leads, avoidable, close, samples, violations, depth, silent, bad_commands;
} Tally;

static void steer_driver(Run *run) {
    static const double wild[] = {1e300, -1e300, 1e9, 0, 1e-300, NAN, INFINITY, -INFINITY};
    const World *world = run->world;
    if (run->time < run->request_until) return;
    run->request_until = run->time + uniform(run, 0, 2);
    if (run->driver_style < 2 || chance(run, 0.5)) {
        run->request = world->mass * world->throttle;
    } else if (run->driver_style == 2) {
        run->request = world->mass * uniform(run, -world->brakes, world->throttle);
    } else {
        run->request = wild[(int)uniform(run, 0, sizeof wild / sizeof *wild)];
    }
}

/* The judge */

static void judge_lead(const Run *run, Tally *tally) {
    tally->leads++;
    if (run->twin.least_room < -TOLERANCE) {
        tally->silent += run->silent;
    } else if (run->twin.least_room >= 0) {
        tally->avoidable++;
        tally->close += run->car.least_room < CLOSE;
        tally->violations += run->car.least_room < -TOLERANCE;
        tally->depth = larger(tally->depth, -run->car.least_room);
    }
}

static int command_is_sound(const Run *run, double command, int status, int readable) {
    const World *world = run->world;
    const int brakes_fully = fabs(command + world->brakes) < 1e-9;
    if (!(command >= -world->brakes - 1e-9 && command <= world->throttle + 1e-9)) return 0;
    if (!readable) return status == 3 && brakes_fully;
    if (run->car.gap < world->min_gap) return status == 2 && brakes_fully;
    return status == 0 || (status <= 2 && brakes_fully);
}

/* One sample: the FMU's command goes on its way. Returns 0 if an FMI call fails. */
static int sample(Run *run, const Fmu *fmu, double span, Tally *tally) {
    const World *world = run->world;
    double inputs[4] = {run->car.gap, run->car.speed, run->lead_speed, run->request}, force;
    const double delay = run->regular || chance(run, 0.5) ? world->delay : uniform(run, 0, world->delay);
    int status, readable = 1;
    if (chance(run, 0.001)) inputs[(int)uniform(run, 0, 3)] = NAN; /* a sensor drops out */
    for (unsigned i = 0; i < fmu->n_inputs; i++) readable &= isfinite(inputs[i]) != 0;
    if (fmu->set_real(fmu->instance, fmu->inputs, fmu->n_inputs, inputs) > 1 ||
        fmu->do_step(fmu->instance, run->time, span, 1) > 1 ||
        fmu->get_real(fmu->instance, &fmu->force, 1, &force) > 1 ||
        fmu->get_integer(fmu->instance, &fmu->status, 1, &status) > 1)
        return 0;
    tally->samples++;
    tally->bad_commands += !command_is_sound(run, force / world->mass, status, readable);
    run->silent |= status == 0 && run->twin.least_room >= 0;
    issue(run, force / world->mass, delay);
    return 1;
}

/* Adds one run to the tally. Returns 0 if an FMI call fails. */
EXPORT int drive(const Fmu *fmu, const World *world, uint64_t seed, Tally *tally) {
    Run run;
    if (!begin(&run, world, seed)) return 0;
    for (int leads = (int)uniform(&run, 1, 4); leads > 0; leads--) {
        /* The last lead stays until the twin stands, so that "avoidable" does not mean "not yet". */
        const double until = run.time + (leads == 1 ? 20 : uniform(&run, 0.5, 12));
        new_lead(&run);
        while (run.time < until || (leads == 1 && run.twin.speed > 0)) {
            const double span = next_span(&run);
            steer_driver(&run);
            if (!sample(&run, fmu, span, tally)) return 0;
            move_on(&run, span);
        }
        judge_lead(&run, tally);
    }
    return 1;
}
