/* The search for a command that has an escape. `steering.py` is its twin.
 * Nothing here needs to be exact, except that a command counts as proved only if that very command was enclosed. */

#define COMMAND_BYTES (N_CONTROLS * sizeof(double))

/* One sample's search. It borrows the QP, the flow and the history of the plain search. */
typedef struct {
    Search *search;
    Rollout rollout;
    Interval start[N_TRACKED]; /* contains the state */
    Predictions estimates;
    double wanted[N_CONTROLS], by_law[N_CONTROLS], tried[N_CONTROLS];
    int culprit;             /* of the last trial: the first barrier without a proof, counted from 1 */
    double excesses[N_AIMS]; /* how much each of its rows asks */
    double haven[N_HAVEN];   /* a lower bound on each of its margins, where that trial has got to */
    /* Roughly each barrier's least value, in the tried command's period and in the latest one. */
    double first_lows[N_CERTIFIED], lows[N_CERTIFIED];
    int lacks_room;          /* for a barrier's drift */
    int urgency;             /* it grows with each sample that finds no proof */
} Steering;

HOT void forget_row(Steering *s, int place) {
    memset(&s->search->qp.hard[FIRST_AIM + place], 0, sizeof(Row));
    s->excesses[place] = 0;
}

static void forget_rows(Steering *s) {
    for (int place = 0; place < N_AIMS; place++) forget_row(s, place);
}

/* Make a row of a margin whose least value is this, if it asks more than the row at its place does.
 *
 * A command may spend only a share of the margin that the law's own command would leave. So the margin shrinks
 * gradually, and the command does not chatter. A reserve stays for the measurement's errors. */
HOT int note_margin(Steering *s, int place, const Form *form, double least, double room) {
    const Zonotope *z = &s->rollout.zonotope;
    Row *row = &s->search->qp.hard[FIRST_AIM + place];
    double slopes[N_STEERING], to_wanted = 0, to_tried = 0, square = 0, reserve = LEAST_MARGIN + room;
    double under_law, allowance, length, excess, offset = 0;
    zonotope_along_inputs(z, form, slopes);
    for (int j = 0; j < N_CONTROLS; j++) {
        to_wanted += slopes[j] * (s->wanted[j] - s->by_law[j]);
        to_tried += slopes[j] * (s->tried[j] - s->by_law[j]);
        square += slopes[j] * slopes[j];
    }
    for (int g = 0; g < z->kept; g++) {
        double effect = 0;
        for (int k = 0; k < form->count; k++) effect += form->slopes[k] * z->generators[form->lines[k]][g];
        reserve += fabs(effect);
    }
    for (int k = 0; k < form->count; k++) reserve += MARGIN_OF_SIZE * fabs(form->slopes[k] * z->centre[form->lines[k]]);
    under_law = least - to_tried;
    allowance = under_law < 0 ? ESCAPE_OVERSHOOT * s->urgency * under_law
                              : ESCAPE_SPENDING_SHARE * iv_max(under_law - reserve, 0);
    length = sqrt(square);
    if (!(length > 0 && isfinite(under_law + reserve))) return 0;
    excess = (-allowance - iv_min(to_wanted, to_tried)) / length;
    if (!(s->excesses[place] < excess && excess < INFINITY)) return 0;
    s->excesses[place] = excess;
    for (int j = 0; j < N_CONTROLS; j++) {
        row->a[j] = slopes[j] / length;
        offset += row->a[j] * s->by_law[j];
    }
    row->b = allowance / length - offset;
    return 1;
}

/* Whether this period has made some barrier's row stricter.
 * A barrier may still be drifting down at the end of the horizon. Later proofs spend less of theirs on getting to
 * the haven, and so see more of that drift. Room is kept for it while there is time. */
HOT int note_barriers(Steering *s, int left) {
    const Flow *flow = s->rollout.flow;
    int is_stricter = 0;
    for (int place = 0; place < N_CERTIFIED; place++) {
        const double least = flow_least(flow, place, &s->rollout.zonotope);
        double room = 0;
        if (left == s->rollout.steps) {
            s->first_lows[place] = least;
        } else if (!left) {
            const double drift = s->rollout.steps * (s->lows[place] - least);
            room = iv_max(iv_min(drift, s->first_lows[place] - least - drift), 0);
            s->lacks_room |= least < room;
        }
        s->lows[place] = least;
        is_stricter |= note_margin(s, place, &flow->barriers[place], least, room);
    }
    return is_stricter;
}

/* Bound the haven's margins, with this many periods left.
 * Once the law has settled, the final margin no longer shows how close the time came to running out. So a margin
 * that turns positive gets a row there, as if it went on rising at that pace. */
static void note_haven(Steering *s, int left) {
    Rollout *r = &s->rollout;
    run_haven(rollout_machine(r, r->zonotope.box, N_LINES));
    for (int k = 0; k < N_HAVEN; k++) {
        const double before = s->haven[k], least = zonotope_bounds(&r->zonotope, &r->forms[k], r->on.point).low;
        const int arrives = before < 0 && least >= 0;
        s->haven[k] = least;
        if (arrives || least < 0) forget_row(s, N_CERTIFIED + k);
        if (arrives || !left) note_margin(s, N_CERTIFIED + k, &r->forms[k], left ? least + left * (least - before) : least, 0);
    }
}

static int is_in_haven(const Steering *s) {
    for (int k = 0; k < N_HAVEN; k++) {
        if (!(s->haven[k] >= 0)) return 0;
    }
    return 1;
}

static int roll_out(Steering *s, Commands early, int early_is_tried) {
    Rollout *r = &s->rollout;
    const int delay = r->setting->delay;
    const Predictions predictions = next_predictions(r, s->tried, &s->estimates);
    Commands commands[MOST_ESCAPE_DELAY + 2];
    commands[0] = exactly(s->tried);
    for (int age = 1; age <= delay + 1; age++) commands[age] = acting(s->search->history, age, &early);
    rollout_begin(r, s->start, commands, &predictions, early_is_tried ? 1 : delay + 1);
    for (int k = 0; k < N_HAVEN; k++) s->haven[k] = NAN;
    for (int left = delay + r->steps; left >= 0; left--) {
        int is_stricter, has_lost = 0;
        rollout_advance(r, !left);
        if (left > r->steps) continue; /* the tried command has not acted yet */
        is_stricter = note_barriers(s, left);
        for (int k = 0; k < N_CERTIFIED; k++) has_lost |= isnan(s->lows[k]) != 0;
        /* After a failure, go on to the worst of it. The law's own command goes on, to see where it ends. */
        if (r->flow->culprit && (has_lost || !(is_stricter || same_command(s->tried, s->by_law)))) {
            s->haven[0] = NAN;
            break;
        }
        if (left <= ESCAPE_ARRIVAL_STEPS) note_haven(s, left);
    }
    s->culprit = r->flow->culprit;
    return !s->culprit && is_in_haven(s);
}

/* Whether the law, begun after this command, is proved safe. That leaves `culprit` and the rows.
 * Until the first command arrives the plant may be idle, or apply that command. Both need a proof. */
APART int has_escape(Steering *s, const double *command) {
    const History *history = s->search->history;
    const Setting *setting = s->rollout.setting;
    memcpy(s->tried, command, COMMAND_BYTES);
    s->lacks_room = 0;
    forget_rows(s);
    if (history->samples >= setting->delay) return roll_out(s, before_first(history, setting), 0);
    return roll_out(s, idle(setting), 0) && roll_out(s, exactly(history->samples ? history->first : command), !history->samples);
}

/* The command that meets the last trial's rows and is nearest to the target in the cost's norm. */
static void nearest_command(Steering *s, const double *target, double *command) {
    Search *search = s->search;
    memcpy(search->qp.center, target, COMMAND_BYTES);
    if (decide(&search->qp, &search->work, command) == STATUS_SOLVER_FAILED) memcpy(command, s->by_law, COMMAND_BYTES);
    /* The search compares commands with these two, which the solver's rounding must not disturb. */
    for (int j = 0; j < N_CONTROLS; j++) {
        const double rounding = SUM_ROUNDING * (fabs(s->wanted[j]) + fabs(s->by_law[j]));
        if (fabs(command[j] - s->wanted[j]) <= rounding) command[j] = s->wanted[j];
        else if (fabs(command[j] - s->by_law[j]) <= rounding) command[j] = s->by_law[j];
    }
}

static int is_settled(const Steering *s, const double *command, const double *better) {
    for (int j = 0; j < N_CONTROLS; j++) {
        const double scale = iv_min(fabs(better[j] - s->wanted[j]), fabs(better[j] - s->by_law[j]));
        if (fabs(better[j] - command[j]) > ESCAPE_SETTLED_SHARE * scale) return 0;
    }
    return 1;
}

/* Find the proved command that is nearest to the wanted one. Without any it gives 0, and the best that was found.
 * The search starts from those controls of the last command that were `restrained`. */
APART int find_command(Steering *s, const Problem *qp, const int *restrained, double *found) {
    const Commands wanted = exactly(s->wanted), last = acting(s->search->history, 1, &wanted);
    Problem *own = &s->search->qp;
    double command[N_CONTROLS], better[N_CONTROLS];
    int is_restrained = 0, is_found = 0;
    *own = *qp;
    memset(own->hard, 0, N_REPLACED * sizeof(Row));
    memset(own->soft, 0, sizeof own->soft); /* the wanted command has weighed them */
    for (int i = 0; i < N_SOFT; i++) own->soft[i].weight = 1;
    for (int j = 0; j < N_CONTROLS; j++) {
        command[j] = s->wanted[j];
        better[j] = restrained[j] ? last.of[j].low : s->wanted[j];
        is_restrained |= restrained[j];
    }
    forget_rows(s);
    if (is_restrained) nearest_command(s, better, command);
    for (int attempt = 0; attempt < ESCAPE_TRIALS - 1; attempt++) {
        const int is_proved = has_escape(s, command);
        if (is_proved) {
            memcpy(found, command, COMMAND_BYTES);
            is_found = 1;
            if (attempt || !(is_restrained || s->lacks_room)) break;
        }
        nearest_command(s, s->wanted, better);
        if (is_settled(s, command, better)) {
            if (is_proved || same_command(command, s->by_law)) break;
            for (int j = 0; j < N_CONTROLS; j++) better[j] = 0.5 * (command[j] + s->by_law[j]);
        }
        memcpy(command, better, COMMAND_BYTES);
    }
    if (is_found) return 1;
    memcpy(found, s->by_law, COMMAND_BYTES);
    if (!same_command(s->tried, s->by_law) && has_escape(s, s->by_law)) return 1;
    /* If the law cannot even be followed to its haven, its rows say nothing either. */
    if (is_in_haven(s)) nearest_command(s, s->wanted, found);
    return 0;
}
