/* The closed loop of the plant and the escape law, carried forward as a set. `rollout.py` is its twin.
 *
 * This is the proof behind `safe_time`. After the flow's own lines, the set has the law's predictions of
 * unmeasured states, and then the commands on their way, the newest first. */

#define NEWEST (N_LINES + N_PREDICTED)       /* the first line of the newest command */
#define LAW_LINES (NEWEST + 2 * N_CONTROLS) /* the law also reads the command before that */

typedef struct {
    Interval of[AT_LEAST_ONE(N_PREDICTED)];
} Predictions;

typedef struct {
    Flow *flow;
    const Setting *setting;
    int oldest; /* the first line of the command that acts next */
    int ages;   /* of the commands that have lines */
    int steps, periods;
    double lead; /* the part of a window that is passed before the law is applied */
    Zonotope zonotope, window;
    double errors[N_TRACKED]; /* of the coming measurement */
    Scaled scaled;
    Linearisation on;
    Form forms[LAW_REGISTERS];
} Rollout;

HOT Machine rollout_machine(Rollout *r, const Interval *box, int lines) {
    return machine_on(box, lines, r->flow->given, &r->on, r->forms);
}

static void rollout_prepare(Rollout *r, Flow *flow, const Setting *setting) {
    r->flow = flow;
    r->setting = setting;
    r->oldest = NEWEST + N_CONTROLS * setting->delay;
    /* The command before those is still read by a max_rate without a delay, and within a window of jitter. */
    r->ages = setting->delay + (setting->jitter != 0 || !setting->delay ? 2 : 1);
    /* In the middle of a window, the set is nearest to the measurement. But without a delay, the command that
     * takes over is the law's own. */
    r->lead = setting->delay ? setting->jitter : 0;
    run_steps(rollout_machine(r, NULL, 0));
    r->steps = (int)r->forms[0].range.high;
}

/* Start at a measurement. `commands` go from this sample's own back to the one that has been acting.
 * The set keeps its sensitivities to this sample's command, which also stands at the ages from `tried` on. */
static void rollout_begin(Rollout *r, const Interval *states, const Commands *commands, const Predictions *predictions,
                          int tried) {
    const int delay = r->setting->delay;
    const double nothing[N_TRACKED] = {0};
    Zonotope *z = &r->zonotope;
    set_of(z, states);
    z->lines = NEWEST + N_CONTROLS * r->ages;
    place_command(z, N_TRACKED, commands[delay + 1], 0);
    for (int k = 0; k < N_PREDICTED; k++) zonotope_set_line(z, N_LINES + k, predictions->of[k]);
    for (int age = 0; age < r->ages; age++)
        place_command(z, NEWEST + age * N_CONTROLS, commands[age], age == 0 || (tried <= age && age <= delay));
    zonotope_gather(z, nothing, N_TRACKED);
    z->kept = z->count; /* these generators are the measurement's errors */
    flow_restart(r->flow, 1, 1);
    r->periods = 0;
}

/* With jitter a measurement is taken anywhere in the coming window, where the state is another. */
APART void widen_errors_by_jitter(Rollout *r) {
    const Setting *setting = r->setting;
    Flow *flow = r->flow;
    Interval box[N_LINES];
    zonotope_become(&r->window, &r->zonotope);
    flow->judging = 0;
    /* Without a delay, the next command cannot act before its own measurement. */
    flow_switch(flow, &r->window, setting->delay ? r->oldest : N_TRACKED, setting->jitter, setting->jitter * (1 + SUM_ROUNDING));
    flow->judging = 1;
    for (int line = 0; line < N_LINES; line++) box[line] = line < N_TRACKED ? r->window.box[line] : iv(-1, 1);
    for (int line = N_TRACKED; line < N_TRACKED + N_CONTROLS; line++)
        box[line] = iv_hull(r->zonotope.box[line], r->window.box[line]);
    run_rates(rollout_machine(r, box, N_LINES));
    for (int line = 0; line < N_TRACKED; line++)
        r->errors[line] = (r->errors[line] + (2 * setting->jitter - r->lead) * iv_magnitude(r->forms[line].range)) * (1 + SUM_ROUNDING);
}

/* The lines from `first` on get a formula's results. It sees each state with an error, and its results are
 * right to the tolerances, if there are any, and to a share. */
HOT void assign_measured(Rollout *r, int first, void (*run)(Machine), int count, const double *tolerances, double share) {
    Interval box[LAW_LINES];
    memcpy(box, r->zonotope.box, sizeof box);
    for (int k = 0; k < N_LAW_MEASURED; k++) {
        const int line = LAW_MEASURED[k];
        box[line] = iv_add(box[line], iv(-r->errors[line], r->errors[line]));
    }
    run(rollout_machine(r, box, LAW_LINES));
    for (int place = 0; place < count; place++) {
        Form *form = &r->forms[place];
        const double tolerance = (tolerances ? tolerances[place] : 0) + (share ? share * iv_magnitude(form->range) : 0);
        double blur = form->remainder + tolerance;
        for (int k = 0; k < form->count && form->lines[k] < N_TRACKED; k++) {
            if (form->slopes[k] != 0) blur += fabs(form->slopes[k]) * r->errors[form->lines[k]];
        }
        form->remainder = blur * (1 + SUM_ROUNDING);
        form->range = iv_add(form->range, iv(-tolerance, tolerance));
    }
    zonotope_assign(&r->zonotope, first, r->forms, count, r->on.point, &r->window);
}

HOT void let_act(Zonotope *z, int first) {
    for (int j = 0; j < N_CONTROLS; j++) zonotope_copy_line(z, N_TRACKED + j, z, first + j);
}

/* Move the commands on by one place, and put the law's first, for every possible measurement. */
HOT void apply_law(Rollout *r) {
    Zonotope *z = &r->zonotope;
    for (int line = z->lines - 1; line >= NEWEST + N_CONTROLS; line--) zonotope_copy_line(z, line, z, line - N_CONTROLS);
    memcpy(r->errors, r->setting->errors, sizeof r->errors);
    if (r->setting->jitter != 0) widen_errors_by_jitter(r);
    if (r->lead != 0) {
        flow_switch(r->flow, z, r->oldest, r->lead, 0);
        let_act(z, r->oldest + N_CONTROLS); /* the rest of the window is still to come */
    }
    /* In two stages, so that the saturation meets the law's range on the set and not that on its box. */
    assign_measured(r, NEWEST, run_wanted, N_CONTROLS, NULL, 0);
    assign_measured(r, NEWEST, run_saturated, N_CONTROLS, LAW_TOLERANCES, 0);
    if (N_PREDICTED) assign_measured(r, N_LINES, run_predictor, N_PREDICTED, NULL, LAW_ROUNDING);
    /* A law without a value cannot be followed, even for a control that moves no barrier. */
    for (int j = 0; j < N_CONTROLS; j++) {
        if (!(z->radii[NEWEST + j] >= 0) && !r->flow->culprit) r->flow->culprit = 1;
    }
}

/* Go through one period. In all but the first, the law chooses a command. */
static void rollout_advance(Rollout *r, int is_last) {
    const double period = r->setting->period, jitter = r->setting->jitter;
    const double beyond = is_last ? jitter : 0; /* the last command ends anywhere in the next window */
    double negligible[NEWEST + N_CONTROLS];
    Zonotope *z = &r->zonotope;
    /* Before the flow runs out of room, and reduces the set in its own coarser way. */
    if (z->count + (jitter != 0 ? 4 : 2) * (N_TRACKED + N_CONTROLS) > MOST_GENERATORS)
        fold(z, (int)(FOLDED_SHARE * MOST_GENERATORS), &r->scaled);
    if (r->periods) apply_law(r);
    for (int line = 0; line < NEWEST + N_CONTROLS; line++) negligible[line] = line < N_LINES ? INFINITY : 0;
    zonotope_gather(z, negligible, NEWEST + N_CONTROLS);
    if (jitter == 0) {
        let_act(z, r->oldest);
    } else if (r->periods) {
        flow_switch(r->flow, z, r->oldest, 2 * jitter - r->lead, 2 * jitter * SUM_ROUNDING);
    } else { /* the measurement lies anywhere in its window */
        flow_switch(r->flow, z, r->oldest, jitter, jitter * (1 + SUM_ROUNDING));
    }
    flow_advance(r->flow, z, period - 2 * jitter + beyond, 2 * CLOCK_TOLERANCE * period + beyond);
    r->periods++;
}

/* The law's lines at this sample's measurements, with this command as the newest and as the one before. */
static void present_lines(const Rollout *r, const double *command, const Predictions *predictions, Interval *box) {
    for (int line = 0; line < N_LINES; line++) box[line] = iv_point(NAN);
    for (int k = 0; k < N_LAW_MEASURED; k++) box[LAW_MEASURED[k]] = iv_point(r->flow->given[TRACKED[LAW_MEASURED[k]].source]);
    for (int k = 0; k < N_PREDICTED; k++) box[N_LINES + k] = predictions->of[k];
    for (int j = 0; j < N_CONTROLS; j++) box[NEWEST + j] = box[NEWEST + N_CONTROLS + j] = iv_point(command[j]);
}

/* The law's exact value at this sample's measurements, enclosed. */
static Commands present_command(Rollout *r, const double *last, const Predictions *predictions) {
    Interval box[LAW_LINES];
    Commands exact;
    present_lines(r, last, predictions, box);
    run_wanted(rollout_machine(r, box, LAW_LINES));
    for (int j = 0; j < N_CONTROLS; j++) box[NEWEST + j] = r->forms[j].range;
    run_saturated(rollout_machine(r, box, LAW_LINES));
    for (int j = 0; j < N_CONTROLS; j++) exact.of[j] = r->forms[j].range;
    return exact;
}

/* What the law will take the unmeasured states to be at the next sample, if this command goes out. */
static Predictions next_predictions(Rollout *r, const double *command, const Predictions *predictions) {
    Predictions next = *predictions;
    Interval box[LAW_LINES];
    if (!N_PREDICTED) return next;
    present_lines(r, command, predictions, box);
    run_predictor(rollout_machine(r, box, LAW_LINES));
    for (int k = 0; k < N_PREDICTED; k++) { /* intervals would widen; the proof allows for this rounding */
        double middle, radius;
        middle_and_radius(r->forms[k].range, &middle, &radius);
        next.of[k] = 2 * radius < LAW_ROUNDING * fabs(middle) ? iv_point(middle) : r->forms[k].range;
    }
    return next;
}
