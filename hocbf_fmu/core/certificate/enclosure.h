/* The plant's flow on a zonotope, and the barriers along it. `enclosure.py` is its twin.
 *
 * This is the proof behind status 0. The lines of a set are the states, then the controls that act, then the
 * disturbances, each of which is scaled to [-1, 1] and called a swing. Any further lines are carried along. */

#define N_LINES (N_TRACKED + N_CONTROLS + N_SWINGS)

/* Carries sets forward in time, for one sample's given numbers. */
typedef struct {
    const double *given;
    double wobble[N_LINES]; /* how far each line may wander from its value in the set while time passes */
    Interval extents[N_LINES]; /* which a line does not leave while it wanders */
    int least_pieces, pieces;
    int needed_pieces; /* by the plant alone */
    int judging; /* otherwise the barriers are left out */
    int streak;  /* pieces since their number last changed */
    int culprit; /* the first barrier that could not be proved, counted from 1 */
    /* These only steer the search. For each barrier that could not be proved, roughly its least value; and for
     * each of degree 0 or 1, how far it may dip between two samples. */
    double deficits[N_CERTIFIED], dips[N_CERTIFIED];
    /* The rest is of the last piece. */
    double length, pushes[N_TRACKED];
    Interval swept[N_LINES]; /* the a-priori enclosure */
    Linearisation rates_on, barriers_on;
    Form rates[RATES_REGISTERS], barriers[BARRIERS_REGISTERS], moves[N_TRACKED > N_CONTROLS ? N_TRACKED : N_CONTROLS];
    Zonotope start;
} Flow;

/* Begin a new proof, with at least this many pieces in each stretch of time. */
HOT void flow_restart(Flow *flow, int pieces, int judging) {
    flow->least_pieces = flow->needed_pieces = flow->pieces = pieces;
    flow->judging = judging;
    flow->streak = flow->culprit = 0;
    for (int k = 0; k < N_CERTIFIED; k++) flow->deficits[k] = flow->dips[k] = 0;
}

/* Any rates will do to begin with, and good ones save an evaluation. Without `ranges` they are zero. */
HOT void flow_guess_rates(Flow *flow, const Interval *ranges) {
    for (int line = 0; line < N_TRACKED; line++) {
        flow->rates[line].count = 0;
        form_flat(&flow->rates[line], ranges ? ranges[line] : iv_point(0));
    }
}

HOT void flow_begin(Flow *flow, const double *given) {
    flow->given = given;
    flow_guess_rates(flow, NULL);
    for (int line = 0; line < N_LINES; line++) {
        flow->wobble[line] = line >= N_TRACKED + N_CONTROLS;
        flow->extents[line] = iv(-INFINITY, INFINITY);
        flow->swept[line] = iv_point(0);
    }
}

/* Make generators of the remainders that are not tiny beside a state's own motion. */
static void flow_gather(const Flow *flow, Zonotope *z) {
    double negligible[N_TRACKED + N_CONTROLS] = {0};
    for (int line = 0; line < N_TRACKED; line++) {
        const Interval side = flow->swept[line];
        const double least = NEGLIGIBLE_SHARE * (side.high - side.low + NEGLIGIBLE_SHARE * iv_magnitude(side));
        if (least >= 0) negligible[line] = least;
    }
    zonotope_gather(z, negligible, N_TRACKED + N_CONTROLS);
}

HOT void linearise_rates(Flow *flow, const Interval *box) {
    run_rates(machine_on(box, N_LINES, flow->given, &flow->rates_on, flow->rates));
}

/* Widen a box until the last linear rates keep every path inside it. That is a guess, and proves nothing. */
HOT int widen(const Flow *flow, Interval *wider, const Interval *start, double length) {
    for (int pass = 0; pass < N_TRACKED + WIDENING_PASSES; pass++) {
        int settled = 1;
        for (int line = 0; line < N_TRACKED; line++) {
            const Form *rate = &flow->rates[line];
            double low = rate->value - rate->remainder, high = rate->value + rate->remainder, padding;
            if (!iv_valid(wider[line])) continue;
            for (int k = 0; k < rate->count; k++) {
                const double slope = rate->slopes[k], point = flow->rates_on.point[rate->lines[k]];
                const Interval side = wider[rate->lines[k]];
                const double at_low = slope * (side.low - point), at_high = slope * (side.high - point);
                if (slope == 0) continue;
                low += iv_min(at_low, at_high);
                high += iv_max(at_low, at_high);
            }
            if (RARELY(!(high - low < INFINITY))) low = high = 0;
            padding =
                BOX_PADDING * length * iv_max(-low, high) + SUM_ROUNDING * iv_magnitude(start[line]) + LEAST_PADDING;
            low = start[line].low + length * iv_min(low, 0);
            high = start[line].high + length * iv_max(high, 0);
            if (wider[line].low < low - 0.5 * padding && high + 0.5 * padding < wider[line].high) continue;
            wider[line] = iv(iv_min(wider[line].low, low - padding), iv_max(wider[line].high, high + padding));
            settled = 0;
        }
        if (settled) return 1;
    }
    return 0;
}

/* Find a box `swept` that no path from the set leaves within this time, by Picard's argument.
 * The rates on a wider box cannot carry a path to that box's sides. So they apply all the time. */
HOT int a_priori_enclosure(Flow *flow, const Zonotope *z, double length, Interval *swept) {
    const int is_finest = flow->pieces == MOST_PIECES;
    Interval start[N_LINES], wider[N_LINES];
    for (int line = 0; line < N_LINES; line++) {
        const double wobble = flow->wobble[line];
        start[line] = z->box[line];
        if (wobble != 0) start[line] = iv_meet(iv_add(start[line], iv(-wobble, wobble)), flow->extents[line]);
        swept[line] = wider[line] = start[line];
    }
    for (int attempt = 0; attempt < (is_finest ? 2 * BOX_TRIES : BOX_TRIES); attempt++) {
        int closed = 1;
        if (!widen(flow, wider, start, length) && !is_finest) return 0;
        linearise_rates(flow, wider);
        for (int line = 0; line < N_TRACKED; line++) {
            const Interval side = swept[line] = iv_add(start[line], iv_mul(iv(0, length), flow->rates[line].range));
            if (!iv_valid(wider[line])) {
                swept[line] = iv_point(NAN);
            } else if (!(wider[line].low < side.low && side.high < wider[line].high)) {
                const int is_bounded = side.high - side.low < INFINITY;
                closed = 0;
                if (!is_bounded && !is_finest) return 0;
                if (!is_bounded || attempt >= BOX_TRIES)
                    wider[line] = iv_point(NAN); /* the others may not depend on it */
            }
        }
        if (closed) return 1;
    }
    if (!is_finest) return 0;
    for (int line = 0; line < N_TRACKED; line++) swept[line] = iv_point(NAN);
    linearise_rates(flow, swept);
    return 1;
}

/* Whether a state is far from linear in this piece, or too fast for its uncertain length. */
HOT int is_coarse(const Flow *flow, double length, double slack) {
    for (int line = 0; line < N_TRACKED; line++) {
        const Form *rate = &flow->rates[line];
        const int is_curved = length * (rate->remainder - rate->spread) > COARSE_SHARE * flow->rates_on.radii[line];
        if (isnan(flow->rates_on.point[line])) continue;
        if (is_curved && flow->pieces < FINE_PIECES) return 1;
        for (int k = 0; k < rate->count && flow->pieces < MOST_PIECES; k++) {
            if ((int)rate->lines[k] == line && -slack * rate->slopes[k] > SLACK_SHARE) return 1;
        }
    }
    return 0;
}

/* A bound on the part of a form that may change in any way: its remainder, wobbles and rounding. */
HOT double push_of(const Flow *flow, const Form *form) {
    double push = form->remainder + SUM_ROUNDING * (fabs(form->value) + form->spread);
    for (int k = 0; k < form->count; k++) {
        if (form->slopes[k] != 0) push += fabs(form->slopes[k]) * flow->wobble[form->lines[k]];
    }
    return push * (1 + SUM_ROUNDING);
}

/* A state at the end of a piece, as a form of all lines at its start.
 *
 * The terms are this state's row of the series of exp(A length), where A has the rates' slopes. What the series
 * leaves out is bounded by its next term on the a-priori enclosure. Only the state's causes can be in a term. */
HOT void move_of(const Flow *flow, int line, Interval start, double length, double slack, Form *move) {
    const Place *causes = FORMULA_PLACES + CAUSES[line].first;
    const int count = CAUSES[line].count;
    const double *radii = flow->rates_on.radii, point = flow->rates_on.point[line];
    const Interval rate_range = flow->rates[line].range;
    double term[FORM_WIDTH], following[N_LINES], shift = 0, error = 0, left_out = 0;
    move->count = count;
    move->lines = causes;
    if (RARELY(isnan(point))) {
        form_flat(move, iv_point(NAN));
        return;
    }
    for (int k = 0; k < count; k++) term[k] = move->slopes[k] = (int)causes[k] == line;
    for (int order = 1;; order++) {
        const double factor = length / order;
        int is_last = 1;
        for (int k = 0; k < count; k++) following[causes[k]] = 0;
        for (int k = 0; k < count && causes[k] < N_TRACKED; k++) {
            const Form *rate = &flow->rates[causes[k]];
            const double share = term[k] * factor;
            if (term[k] == 0) continue;
            shift += share * rate->value;
            error += fabs(share) * flow->pushes[causes[k]];
            for (int j = 0; j < rate->count; j++) following[rate->lines[j]] += share * rate->slopes[j];
            is_last = 0;
        }
        left_out = 0;
        for (int k = 0; k < count; k++) left_out += fabs(following[causes[k]]) * radii[causes[k]];
        if (is_last || order == MOST_TERMS) break;
        if (order > LEAST_TERMS && left_out <= TRUNCATION_SHARE * radii[line] + error * ERROR_SHARE) break;
        for (int k = 0; k < count; k++) move->slopes[k] += term[k] = following[causes[k]];
    }
    error += left_out + slack * iv_magnitude(rate_range) + SUM_ROUNDING * (radii[line] + fabs(point));
    move->value = point + shift;
    move->remainder = error * (1 + SUM_ROUNDING);
    move->range = iv_add(
        start, iv_mul(iv((length - slack) * (1 - SUM_ROUNDING), (length + slack) * (1 + SUM_ROUNDING)), rate_range));
}

/* The sag from the linear rates alone: half the greatest second derivative, times the length squared. */
HOT double bend_of(const Flow *flow, const Form *barrier) {
    double bend = 0;
    for (int k = 0; k < barrier->count && barrier->lines[k] < N_TRACKED; k++) {
        const Form *rate = &flow->rates[barrier->lines[k]];
        if (barrier->slopes[k] == 0) continue;
        for (int j = 0; j < rate->count && rate->lines[j] < N_TRACKED; j++) {
            const double coupling = barrier->slopes[k] * rate->slopes[j];
            const double term = coupling * iv_lower_end(flow->rates[rate->lines[j]].range, -coupling);
            if (rate->slopes[j] != 0) bend += term + SUM_ROUNDING * fabs(term);
        }
    }
    return 0.5 * flow->length * flow->length * bend;
}

/* Roughly how far a barrier falls below the line between its values at two samples. */
HOT double dip_of(const Flow *flow, const Form *barrier) {
    const double pieces = iv_min(flow->pieces, DIP_PIECES);
    double moving = 0; /* the share of the box that is motion, not doubt */
    int is_flat = 1;
    for (int k = 0; k < barrier->count; k++) {
        const int line = barrier->lines[k];
        const double radius = flow->barriers_on.radii[line];
        if (barrier->slopes[k] == 0) continue;
        is_flat = 0;
        if (line < N_TRACKED && radius > 0)
            moving = iv_max(moving, 0.5 * flow->length * fabs(flow->rates[line].value) / radius);
    }
    if (is_flat) moving = 1;
    return (DIP_OF_CURVATURE * barrier->remainder * moving * moving + 0.25 * bend_of(flow, barrier))
           * (pieces * pieces);
}

/* At the share t of the piece, the barrier's linear part is at most t (1 - t) sag below the line between its ends. */
HOT double sag_of(const Flow *flow, const Form *barrier) {
    double slowest = 0, fastest = 0, push = 0, size = 0, sag;
    for (int k = 0; k < barrier->count && barrier->lines[k] < N_TRACKED; k++) {
        const Interval rate = flow->rates[barrier->lines[k]].range;
        const double slope = barrier->slopes[k];
        if (slope == 0) continue;
        slowest += slope * iv_lower_end(rate, slope);
        fastest += slope * iv_lower_end(rate, -slope);
        size += fabs(slope) * iv_magnitude(rate);
        push += fabs(slope) * flow->pushes[barrier->lines[k]];
    }
    if (slowest >= SUM_ROUNDING * size || fastest <= -SUM_ROUNDING * size) return 0; /* it is least at an end */
    sag = bend_of(flow, barrier) + 2 * flow->length * push * (1 + SUM_ROUNDING);
    return sag < 0 ? 0 : sag * (1 + SUM_ROUNDING);
}

/* Whether (1 - t) first + t last - t (1 - t) sag >= 0 for all t in [0, 1]. */
HOT int stays_positive(double first, double last, double sag) {
    return first >= 0 && last >= 0 && sqrt(first) + sqrt(last) >= sqrt(sag) * (1 + SUM_ROUNDING);
}

/* Bound each barrier all through the piece. 0 if a shorter piece may prove what this one cannot. */
HOT int judge(Flow *flow, const Zonotope *end) {
    const double *point = flow->barriers_on.point;
    run_barriers(machine_on(flow->swept, N_LINES, flow->given, &flow->barriers_on, flow->barriers));
    for (int place = 0; place < N_CERTIFIED; place++) {
        Form *form = &flow->barriers[place];
        const double curvature = form->remainder;
        double first, last, sag;
        /* A held command cannot straighten the path of a barrier whose degree is below 2. */
        if (DEGREES[place] < 2 && flow->pieces <= flow->needed_pieces)
            flow->dips[place] = iv_max(flow->dips[place], dip_of(flow, form));
        if (form->range.low >= 0 && iv_valid(form->range)) continue;
        form->remainder = push_of(flow, form);
        first = zonotope_bounds(&flow->start, form, point).low;
        last = zonotope_bounds(end, form, point).low;
        form->remainder = curvature;
        sag = sag_of(flow, form);
        if (stays_positive(first, last, sag)) continue;
        if (first >= -2 * curvature && last >= -2 * curvature && !flow->culprit && flow->pieces < FINE_PIECES) return 0;
        if (!flow->culprit) flow->culprit = place + 1;
        flow->deficits[place] = iv_min(flow->deficits[place], iv_min(first, last) - 0.25 * sag);
    }
    return 1;
}

#if HAS_ESCAPE
/* Roughly a barrier's least value in the last piece, which ended in this set. It proves nothing. */
HOT double flow_least(const Flow *flow, int place, const Zonotope *z) {
    Form loose = flow->barriers[place];
    loose.remainder = push_of(flow, &loose);
    return zonotope_bounds(z, &loose, flow->barriers_on.point).low - 0.25 * sag_of(flow, &loose);
}
#endif

/* Go on for one piece of time. 0, with the set as it was, if shorter pieces are needed. */
static int flow_piece(Flow *flow, Zonotope *z, double length, double slack) {
    Interval swept[N_LINES];
    const int is_closed = a_priori_enclosure(flow, z, (length + slack) * (1 + SUM_ROUNDING), swept);
    if (!is_closed || is_coarse(flow, length, slack)) {
        if (!is_closed) flow_guess_rates(flow, NULL);
        flow->needed_pieces = 2 * flow->pieces;
        return 0;
    }
    for (int line = 0; line < N_TRACKED; line++) flow->pushes[line] = push_of(flow, &flow->rates[line]);
    for (int line = 0; line < N_TRACKED; line++) move_of(flow, line, z->box[line], length, slack, &flow->moves[line]);
    zonotope_assign(z, 0, flow->moves, N_TRACKED, flow->rates_on.point, &flow->start);
    for (int line = 0; line < N_LINES; line++) flow->swept[line] = swept[line];
    flow->length = length;
    if (!flow->judging || judge(flow, z)) return 1;
    zonotope_become(z, &flow->start);
    return 0;
}

/* Go on for any time within `slack` of `duration`. A state whose enclosure is lost becomes unknown. */
static void flow_advance(Flow *flow, Zonotope *z, double duration, double slack) {
    int done = 0, taken = 0; /* in the shortest pieces, and in pieces */
    while (done < MOST_PIECES) {
        const int may_relax = flow->streak >= RELAXING_STREAK && flow->pieces > flow->least_pieces;
        if (may_relax && done % (2 * MOST_PIECES / flow->pieces) == 0) {
            flow->pieces /= 2;
            flow->streak = 0;
        }
        if (taken % GATHERING_STRIDE == 0) flow_gather(flow, z);
        if (flow_piece(flow, z, duration / flow->pieces, slack / flow->pieces)) {
            done += MOST_PIECES / flow->pieces;
            taken++;
            if (flow->streak < RELAXING_STREAK) flow->streak++;
        } else {
            flow->pieces *= 2;
            flow->streak = 0;
        }
    }
    /* A barrier may not need as many next time. */
    if (flow->pieces > flow->needed_pieces) flow->pieces = flow->needed_pieces;
}

/* Go on while each control may have its present value or that of the lines from `coming` on. */
APART void flow_switch(Flow *flow, Zonotope *z, int coming, double duration, double slack) {
    const double origin[MOST_LINES] = {0};
    Place pairs[N_CONTROLS][2];
    for (int j = 0; j < N_CONTROLS; j++) {
        Form *form = &flow->moves[j];
        pairs[j][0] = (Place)(N_TRACKED + j);
        pairs[j][1] = (Place)(coming + j);
        form->count = 2;
        form->lines = pairs[j];
        form->value = form->remainder = 0;
        form->range = iv(-INFINITY, INFINITY);
        form->slopes[0] = -0.5; /* half the change */
        form->slopes[1] = 0.5;
        flow->wobble[N_TRACKED + j] = iv_magnitude(zonotope_bounds(z, form, origin));
        flow->extents[N_TRACKED + j] = iv_hull(z->box[N_TRACKED + j], z->box[coming + j]);
        form->slopes[0] = 0.5; /* the mean */
    }
    zonotope_assign(z, N_TRACKED, flow->moves, N_CONTROLS, origin, &flow->start);
    for (int j = 0; j < N_CONTROLS; j++) flow->moves[j].lines = FORMULA_PLACES; /* `pairs` will be gone */
    flow_advance(flow, z, duration, slack);
    for (int j = 0; j < N_CONTROLS; j++) {
        flow->wobble[N_TRACKED + j] = 0;
        zonotope_copy_line(z, N_TRACKED + j, z, coming + j);
    }
}
