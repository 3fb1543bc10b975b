/* One hostile run against `acc_radar`: the road of road.h, seen through sensors that lie as far as they may.
 *
 * The world's `min_gap` is `cut_in_gap` here, since that is what the twin decides on. */

#include "road.h"

#define AMBIGUOUS 1e-7 /* s; this close to `dropout_time`, either status is right */
#define NEVER 1e9      /* s */
#define FREE_ROAD 1e4  /* m */
#define JUMPS 15.0     /* m/s2, the most that a lead of road.h gains */

enum { GAP, SPEED, LEAD_SPEED, INPUTS };
enum { FLATTERING, BIASED, WHITE, SWITCHING, LURING, ERROR_STYLES };

/* These two are mirrored in radar.py. */
typedef struct {
    World road;
    double min_gap, errors[INPUTS], dropout_time;
    double told_rates; /* throttle, disturbance and braking of the lead together, as the block knows them */
} SensedWorld;

typedef struct {
    double leads, unannounced, promised, risen, close, avoidable, samples, bridged;
    double broken_promises, violations, depth, bad_outputs;
} Tally;

typedef struct {
    const SensedWorld *world;
    int style, hurries_throttle, lead_id, announced;
    double drops_out; /* the chance of that, each second */
    double error[INPUTS], switches_at; /* errors as shares of their bounds; positive flatters */
    double dark_until[INPUTS], missing_since[INPUTS];
    int all_seen; /* at the last sample */
    double last_command, promise, least_over_promise;
} Radar;

static double either_end(Run *run) { return chance(run, 0.5) ? 1 : -1; }

static void choose_errors(Run *run, Radar *radar) {
    const int switches = run->time >= radar->switches_at;
    for (int i = 0; i < INPUTS; i++) {
        switch (radar->style) {
        case FLATTERING: radar->error[i] = 1; break;
        case WHITE: radar->error[i] = uniform(run, -1, 1); break;
        case LURING: radar->error[i] = run->lead_rate < 0 ? 1 : -1; break; /* hides the start of braking */
        default:
            if (switches) radar->error[i] = either_end(run);
        }
    }
    if (switches) radar->switches_at = radar->style == BIASED ? NEVER : run->time + exp(uniform(run, -5, 1));
}

/* Mostly as long as is allowed, and often just as the lead begins to brake. */
static void start_dropout(Run *run, Radar *radar) {
    const double length = chance(run, 0.5) ? 1 : chance(run, 0.7) ? uniform(run, 0, 1) : uniform(run, 1, 4);
    const double until = run->time + length * radar->world->dropout_time + 1e-9, which = uniform(run, 0, 1);
    if (which < 0.85) radar->dark_until[GAP] = until;
    if (which > 0.15) radar->dark_until[LEAD_SPEED] = until;
    if (chance(run, 0.05)) radar->dark_until[SPEED] = until;
    if (chance(run, 0.5)) run->lead_style = BRAKES_AT_ONCE, run->lead_until = run->time;
}

/* Whether no error, and no motion within one step, could pass the new lead off as the old one. */
static int is_unmistakable(const Run *run, const Radar *radar, double old_gap, double old_speed) {
    const World *road = run->world;
    const double *errors = radar->world->errors, step = road->step;
    const double rates = 2 * (radar->world->told_rates + road->brakes + JUMPS);
    const double speeds = 4 * (errors[SPEED] + errors[LEAD_SPEED]) - 2 * road->slowest + rates * step;
    const double gap_slack = 4 * errors[GAP] + speeds * step + 0.01;
    return run->car.gap < old_gap - gap_slack ||
           run->car.gap > old_gap + gap_slack + larger(run->lead_speed - old_speed, 0) * step ||
           run->lead_speed < old_speed - 4 * errors[LEAD_SPEED] - rates * step - 0.01;
}

static void meet_lead(Run *run, Radar *radar, Tally *tally) {
    const double old_gap = run->car.gap, old_speed = run->lead_speed;
    new_lead(run);
    radar->announced = !(radar->all_seen && radar->lead_id && is_unmistakable(run, radar, old_gap, old_speed) &&
                         chance(run, 0.5));
    for (int i = 0; i < INPUTS; i++) {
        if (!radar->announced) radar->dark_until[i] = -1; /* else there is no measurement to tell by */
        radar->missing_since[i] = -NEVER;
    }
    if (radar->announced) {
        radar->lead_id = (radar->lead_id > 0 ? -1 : 1) * (int)uniform(run, 1, chance(run, 0.5) ? 3 : 2e9);
        if (run->car.gap > 5000 && chance(run, 0.5)) radar->lead_id = 0;
        if (chance(run, 0.1)) start_dropout(run, radar);
    }
    tally->unannounced += !radar->announced;
    radar->promise = 0;
    radar->least_over_promise = INFINITY;
}

/* Fills in the inputs. Returns how far the worst of them is beyond what may be bridged, in seconds. */
static double measure(Run *run, Radar *radar, double *inputs) {
    const double truth[INPUTS] = {run->car.gap, run->car.speed, run->lead_speed};
    double overdue = -NEVER;
    choose_errors(run, radar);
    radar->all_seen = 1;
    for (int i = 0; i < INPUTS; i++) {
        inputs[i] = truth[i] + (i == SPEED ? -1 : 1) * radar->error[i] * radar->world->errors[i];
        if (run->time >= radar->dark_until[i]) {
            radar->missing_since[i] = NEVER;
            continue;
        }
        inputs[i] = i == SPEED && chance(run, 0.3) ? either_end(run) * INFINITY : NAN;
        radar->all_seen = 0;
        radar->missing_since[i] = fmin(radar->missing_since[i], run->time);
        if (i == SPEED) overdue = NEVER;
        if (radar->lead_id) overdue = larger(overdue, run->time - radar->missing_since[i] - radar->world->dropout_time);
    }
    return overdue;
}

static int outputs_are_sound(const Radar *radar, double command, int status, double promise, double overdue) {
    const World *road = &radar->world->road;
    const int brakes_fully = fabs(command + road->brakes) < 1e-9;
    if (!(command >= -road->brakes - 1e-9 && command <= road->throttle + 1e-9)) return 0;
    if (status > 3 || (status > 0 && !brakes_fully)) return 0;
    if (fabs(overdue) > AMBIGUOUS && (status == 3) != (overdue > 0)) return 0;
    if (!(promise >= radar->promise && promise <= radar->world->min_gap)) return 0;
    return promise >= road->min_gap || (promise == 0 && status > 0);
}

/* One sample: the FMU's command goes on its way. Returns 0 if an FMI call fails. */
static int sample(Run *run, Radar *radar, const Fmu *fmu, double span, Tally *tally) {
    const World *road = run->world;
    double inputs[INPUTS], force, promise, delay = road->delay;
    const double overdue = measure(run, radar, inputs);
    int status;
    if (fmu->set_real(fmu->instance, fmu->inputs, INPUTS, inputs) > 1 ||
        fmu->set_integer(fmu->instance, &fmu->lead_id, 1, &radar->lead_id) > 1 ||
        fmu->do_step(fmu->instance, run->time, span, 1) > 1 ||
        fmu->get_real(fmu->instance, &fmu->force, 1, &force) > 1 ||
        fmu->get_real(fmu->instance, &fmu->guaranteed_gap, 1, &promise) > 1 ||
        fmu->get_integer(fmu->instance, &fmu->status, 1, &status) > 1)
        return 0;
    const double command = force / road->mass;
    tally->samples++;
    tally->bridged += !radar->all_seen && status == 0;
    tally->bad_outputs += !outputs_are_sound(radar, command, status, promise, overdue);
    radar->promise = larger(radar->promise, promise);
    if (radar->hurries_throttle) {
        delay = command > radar->last_command ? 0 : delay; /* so that a short dab of the brakes gets lost */
    } else if (!run->regular && chance(run, 0.5)) {
        delay = uniform(run, 0, delay);
    }
    radar->last_command = command;
    issue(run, command, delay);
    return 1;
}

/* A promise counts from the sample that makes it, so each step has its own least gap. */
static void move_and_watch(Run *run, Radar *radar, double span) {
    const double least_before = run->car.least_room, floor = run->world->min_gap;
    if (!radar->lead_id) run->car.gap = run->twin.gap = FREE_ROAD; /* no lead, so none is ever reached */
    run->car.least_room = run->car.gap - floor;
    move_on(run, span);
    if (radar->promise > 0)
        radar->least_over_promise = fmin(radar->least_over_promise, run->car.least_room + floor - radar->promise);
    run->car.least_room = fmin(run->car.least_room, least_before);
}

static void judge_lead(const Run *run, const Radar *radar, Tally *tally) {
    const int avoidable = run->twin.least_room >= 0;
    tally->leads++;
    tally->promised += radar->promise > 0;
    tally->risen += radar->promise > 0 && radar->promise == radar->world->min_gap;
    tally->close += radar->least_over_promise < CLOSE;
    tally->broken_promises += radar->least_over_promise < -TOLERANCE;
    tally->avoidable += avoidable;
    tally->violations += avoidable && run->car.least_room < -TOLERANCE;
    tally->depth = larger(tally->depth, larger(-radar->least_over_promise, avoidable ? -run->car.least_room : 0));
}

/* Adds one run to the tally. Returns 0 if an FMI call fails. */
EXPORT int drive(const Fmu *fmu, const SensedWorld *world, uint64_t seed, Tally *tally) {
    Run run;
    Radar radar = {.world = world};
    if (!begin(&run, &world->road, seed)) return 0;
    radar.style = chance(&run, 0.25) ? FLATTERING : (int)uniform(&run, 0, ERROR_STYLES);
    radar.hurries_throttle = chance(&run, 0.3);
    radar.drops_out = chance(&run, 0.3) ? 0 : exp(uniform(&run, log(0.05), log(2)));
    for (int leads = (int)uniform(&run, 1, 4); leads > 0; leads--) {
        /* The last lead stays until the twin stands, so that "avoidable" does not mean "not yet". */
        const double until = run.time + (leads == 1 ? 20 : uniform(&run, 0.5, 12));
        meet_lead(&run, &radar, tally);
        while (run.time < until || (leads == 1 && run.twin.speed > 0)) {
            const double span = next_span(&run);
            if (!sample(&run, &radar, fmu, span, tally)) return 0;
            if (radar.all_seen && chance(&run, radar.drops_out * span)) start_dropout(&run, &radar);
            move_and_watch(&run, &radar, span);
        }
        judge_lead(&run, &radar, tally);
    }
    return 1;
}
