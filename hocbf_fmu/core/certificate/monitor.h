/* The set of states that the model, the commands and all measurements so far allow. `monitor.py` is its twin.
 * A measurement outside it contradicts the model. The same set bounds the states that have no sensor. */

/* What is carried from one sample to the next. */
typedef struct {
    Zonotope states;
    Interval rates[N_TRACKED]; /* of the last proof, as a guess for the next */
    double given[N_GIVEN];     /* of the last sample; its parameters have applied since */
    int is_predicted; /* the set has been carried to the coming sample already */
    int is_trusted;   /* the coming measurements may be held against it */
    int is_usable;    /* a proof may rest on what it says of the measured states */
    int mismatch;     /* the first input that contradicted it, counted from 1 */
    double resume;    /* the last value of the input `resume` */
} Watch;

/* Only the bounds of the unmeasured states are kept, because nothing else could give them. */
HOT void watch_forget(Watch *watch) { watch->is_trusted = watch->is_usable = watch->mismatch = 0; }

/* After the states come the controls, the swings, and the command that is about to take over.
 * Without `states`, nothing is known of them. */
static void set_of(Zonotope *z, const Interval *states) {
    z->lines = N_LINES + N_CONTROLS;
    z->count = z->kept = 0;
    for (int line = 0; line < N_TRACKED; line++) zonotope_set_line(z, line, states ? states[line] : iv_point(NAN));
    for (int line = N_TRACKED; line < N_LINES + N_CONTROLS; line++) zonotope_set_line(z, line, iv_point(0));
}

/* Where each state is by its measurement alone. Gives whether one of them lies below its floor. */
HOT int measurements(const Setting *setting, const double *given, Interval *sides) {
    int is_below = 0;
    for (int line = 0; line < N_TRACKED; line++) {
        const Tracked tracked = TRACKED[line];
        const double value = tracked.source == UNMEASURED ? tracked.start : given[tracked.source];
        const Interval side = setting->errors[line] != 0 ? iv_around(value, setting->errors[line]) : iv_point(value);
        is_below |= isfinite(value) && side.high < tracked.floor - FLOOR_ALLOWANCE;
        sides[line] = isfinite(value) ? iv_larger(side, iv_point(tracked.floor)) : iv_point(NAN);
    }
    return is_below;
}

/* For each measured state, what a plant's integrator may have missed in a period. */
HOT void allow_for_integration(const Flow *flow, const Interval *states, double period, double *rooms) {
    double misses[N_TRACKED];
    for (int line = 0; line < N_TRACKED; line++)
        misses[line] = INTEGRATION_ALLOWANCE * (1 + iv_magnitude(states[line]));
    for (int line = 0; line < N_TRACKED; line++) {
        const Form *rate = &flow->rates[line];
        double room = misses[line];
        for (int k = 0; k < rate->count && rate->lines[k] < N_TRACKED; k++) {
            if (misses[rate->lines[k]] < INFINITY) room += period * fabs(rate->slopes[k]) * misses[rate->lines[k]];
        }
        rooms[line] = TRACKED[line].source != UNMEASURED && room < INFINITY ? room : 0;
    }
}

/* Carry the set from the last measurement to this one. */
APART void predict(Flow *flow, const Setting *setting, const History *history, Zonotope *z, double elapsed) {
    const int age = setting->delay + 1;
    const Commands early = before_first(history, setting);
    double rooms[N_TRACKED];
    if (!(2 * setting->jitter <= elapsed && elapsed < INFINITY)) {
        set_of(z, NULL);
        return;
    }
    flow_restart(flow, 1, 0);
    place_command(z, N_TRACKED, acting(history, age + 1, &early), 0);
    hand_over(flow, z, setting, acting(history, age, &early), 0, 1);
    hold_to_window(flow, z, setting, elapsed);
    /* Without a delay, the next command cannot act before its own measurement. */
    hand_over(flow, z, setting, acting(history, age > 1 ? age - 1 : 1, &early), 0, 1);
    allow_for_integration(flow, z->box, elapsed, rooms);
    for (int line = 0; line < N_TRACKED; line++) {
        const double room = rooms[line];
        zonotope_put(z, line, z->centre[line], z->remainder[line] + room, iv_add(z->box[line], iv(-room, room)));
    }
}

/* Cut the predicted set to the measurements. Gives the first input that lies outside it, or 0. */
static int watch_correct(Watch *watch, const Interval *measured) {
    Zonotope *z = &watch->states;
    Interval predicted[N_TRACKED];
    char is_compared[N_TRACKED];
    int missed = -1;
    for (int line = 0; line < N_TRACKED; line++) {
        const Tracked tracked = TRACKED[line];
        const int is_present = iv_valid(measured[line]);
        predicted[line] = z->box[line];
        is_compared[line] = 0;
        if (tracked.source == UNMEASURED || !(is_present || tracked.may_vanish)) continue; /* the prediction is all */
        is_compared[line] = watch->is_trusted && is_present && tracked.source < N_INPUTS && z->radii[line] >= 0;
        if (!is_compared[line]) zonotope_set_line(z, line, measured[line]);
        /* A plain miss names the right input. One that shows only beside the other measurements comes second. */
        else if (missed < 0 && (predicted[line].high < measured[line].low || measured[line].high < predicted[line].low))
            missed = line;
    }
    if (missed < 0 && watch->is_usable) {
        const double none[N_TRACKED] = {0};
        zonotope_reduce(z, MOST_GENERATORS - 2 * N_TRACKED);
        zonotope_gather(z, none, N_TRACKED);
        for (int line = 0; line < N_TRACKED && missed < 0; line++) {
            if (is_compared[line] && !zonotope_intersect(z, line, measured[line], N_TRACKED)) missed = line;
        }
    }
    for (int line = 0; line < N_TRACKED && (missed >= 0 || !watch->is_usable); line++) {
        const int is_present = TRACKED[line].source != UNMEASURED && iv_valid(measured[line]);
        if (is_present || missed >= 0)
            zonotope_set_line(z, line, is_present || TRACKED[line].may_vanish ? measured[line] : predicted[line]);
    }
    /* The sensor may be what is wrong, and an unmeasured state would keep its error for ever. */
    for (int line = 0; line < N_TRACKED && missed >= 0 && N_UNMEASURED; line++) {
        if (is_compared[line]) zonotope_set_line(z, line, iv_hull(predicted[line], measured[line]));
    }
    return missed < 0 ? 0 : TRACKED[missed].source + 1;
}
