/* The search for a command that `enclosure.h` can prove safe. `search.py` is its twin.
 * Nothing here needs to be exact, except that a command counts as proved only if that very command was enclosed. */

#define FIRST_AIM (N_HARD - N_AIMS) /* the search's rows are the QP's last hard rows */

/* A row of the search, at the command that was tried. The search wants `least` to be 0 or more. */
typedef struct {
    double least; /* over all errors and disturbances; NaN where the enclosure was lost */
    double slopes[ROW_WIDTH];
    double nominal; /* without errors and disturbances */
    double rounding;
    double tolerance; /* a shortfall that the barrier's margin can bear */
} Aim;

/* One sample's search, from one set of possible states. */
typedef struct {
    double given[N_GIVEN + N_CERTIFIED]; /* then how far inside each barrier the rows aim */
    Setting setting;
    const History *history;
    const Zonotope *start;
    Flow flow;
    int pieces, is_exact, has_margins;
    int culprit;     /* of the last trial: the first barrier without a proof, counted from 1 */
    int is_too_late; /* it failed before the tried command could act */
    int feasible;    /* the last QP had a solution */
    int binds;       /* a row decided the last QP's answer */
    int has_arrival, early_culprit, early_pieces;
    Zonotope arrival, end; /* at both ends of the tried command's hold */
    Aim aims[N_AIMS], last_aims[N_AIMS], fresh_aims[N_AIMS];
    /* A start with no uncertainty one period on, and the command that acted. The monitor can reuse it. */
    int has_prediction;
    Interval predicted[N_TRACKED];
    Commands predicted_for;
    Problem qp;
    Workspace work; /* its own, so that the plain QP keeps its warm start */
    Linearisation on;
    Form befores[BEFORE_REGISTERS], afters[AFTER_REGISTERS], gains[GAINS_REGISTERS];
} Search;

/* All trials from now on start from this set. */
HOT void search_begin(Search *search, const Zonotope *start, int pieces, int is_exact) {
    search->start = start;
    search->pieces = pieces;
    search->is_exact = is_exact;
    search->has_arrival = 0;
}

HOT int is_lost(const Search *search) {
    for (int row = 0; row < N_AIMS; row++) {
        if (isnan(search->aims[row].least)) return 1;
    }
    return 0;
}

HOT double aim_along(const Aim *aim, int row, const double *controls) {
    double sum = 0;
    (void)row;
    for (int k = 0; k < ROW_SIZE(FIRST_AIM + row); k++)
        sum += aim->slopes[k] * controls[ROW_COLUMN(FIRST_AIM + row, k)];
    return sum;
}

/* Roughly how far a form strays from its value at the centre. `row` gets its entry for each generator. */
HOT double spread_of(const Zonotope *z, const Form *form, double *row) {
    double spread = 0;
    zonotope_along_generators(z, form, MOST_LINES, row);
    for (int g = 0; g < z->count; g++) spread += fabs(row[g]);
    for (int k = 0; k < form->count; k++) {
        if (form->slopes[k] != 0) spread += fabs(form->slopes[k]) * z->remainder[form->lines[k]];
    }
    return spread;
}

/* How a form at the centre moves with one input, through the lines below `end`. */
HOT double input_slope(const Zonotope *z, const Form *form, int end, int input) {
    double sum = 0;
    for (int k = 0; k < form->count; k++) {
        const int line = form->lines[k];
        if (form->slopes[k] != 0)
            sum += form->slopes[k] * (line < end ? z->sensitivities[line][input] : line - end == input);
    }
    return sum;
}

HOT void keep_prediction(Search *search, const Zonotope *z, Commands command) {
    double rooms[N_TRACKED];
    if (!search->is_exact) return;
    allow_for_integration(&search->flow, z->box, search->setting.period, rooms);
    for (int line = 0; line < N_TRACKED; line++)
        search->predicted[line] = iv_add(z->box[line], iv(-rooms[line], rooms[line]));
    search->predicted_for = command;
    search->has_prediction = 1;
}

/* Go through the commands on their way, up to the window in which the new one takes over. */
static void arrive(Search *search, const Commands *early, int is_tried, int is_certain) {
    const Setting *setting = &search->setting;
    Flow *flow = &search->flow;
    Zonotope *z = &search->arrival;
    zonotope_become(z, search->start);
    flow_restart(flow, search->pieces, 1);
    if (setting->jitter != 0) place_command(z, N_TRACKED, acting(search->history, setting->delay + 1, early), 0);
    for (int age = setting->delay; age > 0; age--) {
        const Commands command = acting(search->history, age, early);
        hand_over(flow, z, setting, command, is_tried && age > search->history->samples, age == setting->delay);
        hold_to_window(flow, z, setting, setting->period);
        if (age == setting->delay && is_certain) keep_prediction(search, z, command);
    }
    flow_gather(flow, z);
    zonotope_reduce(z, MOST_GENERATORS - 2 * (N_TRACKED + N_CONTROLS));
    z->kept = z->count; /* the rows compare both ends of the hold, generator by generator */
    for (int swing = 0; swing < N_SWINGS; swing++)
        zonotope_mark_input(z, N_TRACKED + N_CONTROLS + swing, N_CONTROLS + swing);
    search->early_culprit = flow->culprit;
    search->early_pieces = flow->pieces;
    search->has_arrival = 1;
}

/* Aiming this far inside leaves room for what the next samples' proofs cannot resolve. */
HOT void find_margins(Search *search) {
    double row[MOST_GENERATORS];
    for (int place = 0; place < N_CERTIFIED; place++) {
        const Form *form = &search->flow.barriers[place];
        double size = 0, margin;
        for (int k = 0; k < form->count; k++) {
            if (form->slopes[k] != 0) size += fabs(form->slopes[k] * search->end.centre[form->lines[k]]);
        }
        margin = MARGIN_OF_SPREAD * spread_of(&search->end, form, row) + MARGIN_OF_CURVATURE * form->remainder
                 + MARGIN_OF_SIZE * size;
        margin += search->flow.dips[place];
        search->given[N_GIVEN + place] = LEAST_MARGIN + (margin < INFINITY ? margin : 0);
    }
    search->has_margins = 1;
}

HOT Machine at_centre(Search *search, const Zonotope *z, const Commands *tried, Interval *box, Form *registers) {
    for (int line = 0; line < N_TRACKED; line++) box[line] = iv_point(z->centre[line]);
    for (int line = N_TRACKED; line < N_LINES; line++)
        box[line] = line < N_TRACKED + N_CONTROLS ? tried->of[line - N_TRACKED] : iv_point(0);
    return machine_on(box, N_LINES, search->given, &search->on, registers);
}

/* Each row is the barrier's last level, with the derivative replaced by the change during the hold. */
HOT void find_aims(Search *search, const Commands *tried, Aim *aims) {
    const Zonotope *arrival = &search->arrival, *end = &search->end;
    const double frequency = 1 / search->setting.period;
    Interval box[MOST_ARGUMENTS];
    double spreads[N_AIMS], doubts[N_AIMS], late[MOST_GENERATORS], early[MOST_GENERATORS];
    run_before(at_centre(search, arrival, tried, box, search->befores));
    run_after(at_centre(search, end, tried, box, search->afters));
    for (int row = 0; row < N_AIMS; row++) {
        const Form *before = &search->befores[row], *after = &search->afters[row];
        spreads[row] = spread_of(end, after, late);
        box[row] = iv_point(after->value - spreads[row]);
        zonotope_along_generators(arrival, before, N_TRACKED, early);
        doubts[row] = 0;
        for (int g = 0; g < arrival->count; g++) doubts[row] += fabs(late[g] - early[g]);
        for (int k = N_CONTROLS; k < N_STEERING; k++)
            doubts[row] += fabs(input_slope(end, after, MOST_LINES, k) - input_slope(arrival, before, N_TRACKED, k));
    }
    run_gains(machine_on(box, N_AIMS, search->given, &search->on, search->gains));
    for (int row = 0; row < N_AIMS; row++) {
        const Form *before = &search->befores[row], *after = &search->afters[row], *gain = &search->gains[row];
        const double steepness = gain->count ? gain->slopes[0] : 0;
        /* Outside the set, the gain is taken at the start of the hold, which brings the state back sooner. */
        const double rate = frequency - (before->value < 0 && steepness < frequency ? steepness : 0);
        const double change = (after->value - before->value) * rate + gain->value;
        Aim *aim = &aims[row];
        double check = 0;
        for (int k = 0; k < ROW_SIZE(FIRST_AIM + row); k++) {
            const int j = ROW_COLUMN(FIRST_AIM + row, k);
            const double moved = input_slope(end, after, MOST_LINES, j);
            check += aim->slopes[k] = (moved - input_slope(arrival, before, N_TRACKED, j)) * rate + steepness * moved;
        }
        aim->least = change - doubts[row] * frequency;
        aim->nominal = change + steepness * spreads[row];
        aim->rounding = STEERING_ROUNDING * (fabs(after->value) + fabs(before->value)) * frequency;
        aim->tolerance = 0.5 * steepness * search->given[N_GIVEN + AIM_OWNERS[row] - 1];
        if (!isfinite(aim->least + check + aim->tolerance)) aim->least = NAN;
    }
}

/* For a barrier that could not be proved, ask directly that its least value rise.
 * That value may lie early in the hold, where the command has less effect, so the row asks for double. */
APART void lift(const Search *search, Aim *aims) {
    for (int row = 0; row < N_AIMS; row++) {
        const int place = AIM_OWNERS[row] - 1;
        const double deficit = search->flow.deficits[place];
        Aim aim;
        double check = 0;
        if (!(-INFINITY < deficit && deficit < 0) || (row && AIM_OWNERS[row - 1] == AIM_OWNERS[row])) continue;
        memset(&aim, 0, sizeof aim);
        for (int k = 0; k < ROW_SIZE(FIRST_AIM + row); k++)
            check += aim.slopes[k] =
                input_slope(&search->end, &search->flow.barriers[place], MOST_LINES, ROW_COLUMN(FIRST_AIM + row, k));
        aim.least = 2 * deficit - search->given[N_GIVEN + place];
        aim.nominal = deficit;
        if (isfinite(check)) aims[row] = aim;
    }
}

/* Go through the hold of the tried command. */
static void act(Search *search, const Commands *tried, int lifting, Aim *aims) {
    const Setting *setting = &search->setting;
    Flow *flow = &search->flow;
    zonotope_become(&search->end, &search->arrival);
    flow_restart(flow, search->pieces, 1);
    flow->pieces = flow->needed_pieces = search->early_pieces;
    hand_over(flow, &search->end, setting, *tried, 1, !setting->delay);
    flow_advance(flow, &search->end, setting->period, 2 * CLOCK_TOLERANCE * setting->period);
    if (!setting->delay) keep_prediction(search, &search->end, *tried);
    if (!search->culprit) search->culprit = search->early_culprit ? search->early_culprit : flow->culprit;
    search->is_too_late |= search->early_culprit != 0;
    if (!search->has_margins) find_margins(search);
    find_aims(search, tried, aims);
    if (lifting) lift(search, aims);
}

/* Enclose every path until this command has acted. That leaves `culprit` and `aims`.
 * Until the first command arrives the plant may be idle, or apply that command. Both need a proof. */
static void trial(Search *search, const double *command, int lifting) {
    const History *history = search->history;
    const int is_certain = history->samples >= search->setting.delay;
    const Commands tried = exactly(command);
    Commands early = history->samples ? exactly(history->first) : tried;
    if (is_certain) early = before_first(history, &search->setting);
    search->culprit = search->is_too_late = 0;
    if (!search->has_arrival || !is_certain) arrive(search, &early, !is_certain && !history->samples, is_certain);
    act(search, &tried, lifting, search->aims);
    if (is_certain) return;
    early = idle(&search->setting);
    arrive(search, &early, 0, 0);
    act(search, &tried, lifting, search->fresh_aims);
    for (int row = 0; row < N_AIMS; row++) {
        const Aim *fresh = &search->fresh_aims[row];
        if (isnan(fresh->least) || fresh->least < search->aims[row].least) search->aims[row] = *fresh;
    }
}

/* The QP with the last trial's rows in place of the barriers' own. */
static Status search_solve(Search *search, const double *command, double *better) {
    Problem *qp = &search->qp;
    Status outcome;
    for (int row = 0; row < N_AIMS; row++) {
        const Aim *aim = &search->aims[row];
        for (int k = 0; k < ROW_SIZE(FIRST_AIM + row); k++) qp->hard[FIRST_AIM + row].a[k] = aim->slopes[k];
        qp->hard[FIRST_AIM + row].b = aim->least - OVERSHOOT * fabs(aim->least) - aim_along(aim, row, command);
    }
    outcome = decide(qp, &search->work, better);
    search->binds = outcome != STATUS_SOLVER_FAILED && a_row_binds(qp, better);
    return outcome;
}

/* Whether each row that matters came out as the trial before foretold. */
HOT int has_settled(const Search *search, const double *move) {
    for (int row = 0; row < N_AIMS; row++) {
        const Aim *old = &search->last_aims[row], *now = &search->aims[row];
        const double foretold = old->least + aim_along(old, row, move);
        double room = 0;
        if (isnan(now->least)) return 0;
        for (int k = 0; k < ROW_SIZE(FIRST_AIM + row); k++)
            room += fabs(old->slopes[k] * move[ROW_COLUMN(FIRST_AIM + row, k)]);
        room = SETTLED_SHARE * room + now->rounding;
        if (iv_min(foretold, now->least) > room) continue;
        if (search->feasible && now->least < -now->tolerance - now->rounding) return 0;
        if (fabs(now->least - foretold) > room + now->tolerance) return 0;
    }
    return 1;
}

/* From the plain QP's answer, solve the QP with the rows of the last trial until it has settled. */
HOT void steer(Search *search, double *command) {
    trial(search, command, 0);
    if (is_lost(search)) {
        search_begin(search, search->start, CAREFUL_PIECES, 0);
        search->has_margins = 0;
        trial(search, command, 0);
    }
    /* Where the enclosure is lost, nothing better is known than the command at hand. */
    for (int attempt = 1; attempt < ROUNDS && !is_lost(search); attempt++) {
        double better[N_CONTROLS], move[N_CONTROLS];
        const Status outcome = search_solve(search, command, better);
        search->feasible = outcome == STATUS_OK;
        if (outcome == STATUS_SOLVER_FAILED || same_command(better, command)) break;
        for (int j = 0; j < N_CONTROLS; j++) {
            move[j] = better[j] - command[j];
            command[j] = better[j];
        }
        memcpy(search->last_aims, search->aims, sizeof search->aims);
        trial(search, command, 0);
        if (has_settled(search, move)) break;
    }
}

/* Look for a command with a careful proof from this set: the one given, or one that lifts the barriers. */
APART int rescue(Search *search, const Zonotope *start, double *command) {
    double tried[N_CONTROLS], better[N_CONTROLS];
    memcpy(tried, command, sizeof tried);
    search_begin(search, start, CAREFUL_PIECES, 0);
    for (int attempt = 0;; attempt++) {
        trial(search, tried, 1);
        if (!search->culprit) break;
        if (search->is_too_late || is_lost(search) || attempt == RESCUES - 1) return 0;
        if (search_solve(search, tried, better) != STATUS_OK) return 0;
        memcpy(tried, better, sizeof tried);
    }
    memcpy(command, tried, sizeof tried);
    return 1;
}

/* The first barrier whose row the command misses even without margins, errors and disturbances. */
APART int unmet_barrier(Search *search, const double *command) {
    for (int place = 0; place < N_CERTIFIED; place++) search->given[N_GIVEN + place] = 0;
    trial(search, command, 0);
    for (int row = 0; row < N_AIMS; row++) {
        const Aim *aim = &search->aims[row];
        if (!isnan(aim->least) && aim->nominal < -aim->rounding) return AIM_OWNERS[row];
    }
    return 0;
}
