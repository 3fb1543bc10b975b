/* The proof behind status 0: a set that holds every state the plant can be in, carried forward in time. */

#define PIECES 4 /* in one period */
#define FINE_PIECES 32 /* for accuracy */
#define MOST_PIECES 256 /* to close a box */
#define MOST_GROWTH 0.2 /* of a set in a period, through the widths of its slopes alone */
#define CLOSING_TRIES (N_TRACKED + 5)
#define GATHERINGS 8                 /* in the delay */
#define SUM_SLACK 9.094947017729282e-13 /* 2^-40 covers the rounding of a sum of up to 4000 products */
#define CLOCK_SLACK 1e-6             /* by this share a step may differ from the period */
#define MOST_COLUMNS (N_TRACKED * (1 + GATHERINGS))
#define PIECE_WIDTH (2 + N_TRACKED + N_CONTROLS)

/* The states centre + sum(s * column) + e, with each s in [-1, 1] and |e| <= slack. `box` holds them all,
 * `floors` bounds each barrier on them from below, and `safe` says that none has been negative on the way.
 * `levers` is no part of the proof: roughly how each control moves the centre. */
typedef struct {
    double period, centre[N_TRACKED], slack[N_TRACKED], radii[N_TRACKED], levers[N_CONTROLS][N_TRACKED];
    double floors[N_CERTIFIED], margins[N_CERTIFIED];
    Interval box[N_TRACKED], points[N_TRACKED], rates[N_TRACKED], held[N_CONTROLS];
    int pieces, safe, count;
    double columns[MOST_COLUMNS][N_TRACKED];
} Tube;

/* An affine function on the set: its centre, how far the columns move it, and its slack.
 * `blur` is the part of the slack that comes from the intervals' own widths. */
typedef struct {
    double centre, reach, slack, blur;
} Image;

/* Room to work in. Nothing here outlasts a sample. */
typedef struct {
    Tube arrival, trial;
    double columns[MOST_COLUMNS][N_TRACKED];
    Interval piece[N_TRACKED * PIECE_WIDTH + 3 * N_CERTIFIED], levels[N_CERTIFIED * (3 + N_TRACKED)];
    Interval rows[N_AIMS * PIECE_WIDTH];
} Tubes;

HOT double middle_of(Interval a) { return 0.5 * a.low + 0.5 * a.high; }
HOT double radius_of(Interval a) { return iv_max(a.high - middle_of(a), middle_of(a) - a.low); }

/* value + slopes . (x - centre). `entries`, if given, gets its entry in each column, N_TRACKED apart. */
HOT Image tube_image(const Tube *tube, Interval value, const Interval *slopes, double *entries) {
    double middles[N_TRACKED];
    Image image = {middle_of(value), 0, 0, radius_of(value)};
    for (int j = 0; j < N_TRACKED; j++) {
        middles[j] = middle_of(slopes[j]);
        image.slack += fabs(middles[j]) * tube->slack[j];
        image.blur += (radius_of(slopes[j]) + SUM_SLACK * fabs(middles[j])) * tube->radii[j];
    }
    for (int k = 0; k < tube->count; k++) {
        double entry = 0;
        for (int j = 0; j < N_TRACKED; j++) entry += middles[j] * tube->columns[k][j];
        image.reach += fabs(entry);
        if (entries) entries[k * N_TRACKED] = entry;
    }
    image.slack = (image.slack + image.blur) * (1 + SUM_SLACK) + UNDERFLOW_ERROR;
    return image;
}

static void tube_measure(Tube *tube) {
    for (int i = 0; i < N_TRACKED; i++) {
        double radius = 0;
        for (int k = 0; k < tube->count; k++) radius += fabs(tube->columns[k][i]);
        tube->radii[i] = radius = (radius + tube->slack[i]) * (1 + SUM_SLACK);
        tube->points[i] = iv_point(tube->centre[i]);
        tube->box[i] = iv_add(tube->points[i], iv(-radius, radius));
    }
}

/* Turn the slack into columns, which rotate with the flow where a box would grow. */
static void tube_gather(Tube *tube) {
    for (int j = 0; j < N_TRACKED; j++) {
        if (tube->slack[j] == 0) continue;
        for (int i = 0; i < N_TRACKED; i++) tube->columns[tube->count][i] = i == j ? tube->slack[j] : 0;
        tube->count++;
        tube->slack[j] = 0;
    }
}

static void tube_begin(Tube *tube, double period, const Interval *box) {
    tube->period = period;
    tube->pieces = PIECES;
    tube->safe = 1;
    tube->count = 0;
    for (int i = 0; i < N_TRACKED; i++) {
        tube->centre[i] = middle_of(box[i]);
        tube->slack[i] = radius_of(box[i]) * (1 + SUM_SLACK);
        tube->rates[i] = iv_point(0);
        for (int j = 0; j < N_CONTROLS; j++) tube->levers[j][i] = 0;
    }
    tube_gather(tube);
    tube_measure(tube);
}

/* Bound each barrier on the set, by the mean-value theorem and by plain intervals. */
static void tube_judge(Tube *tube, const Frame *f, Tubes *room) {
    enclosed_levels(f, tube->held, tube->box, tube->points, room->levels);
    for (int k = 0; k < N_CERTIFIED; k++) {
        const Interval *found = room->levels + k * (3 + N_TRACKED), plain = found[0];
        const Image image = tube_image(tube, found[2], found + 3, NULL);
        double spread = (image.reach + image.slack) * (1 + SUM_SLACK), blur = image.blur;
        double least = image.centre - spread - SUM_SLACK * fabs(image.centre);
        if (!(least >= plain.low)) least = plain.low;
        if (!(spread < INFINITY)) spread = blur = 0;
        tube->floors[k] = iv_valid(plain) ? least : NAN;
        tube->margins[k] = 0.25 * spread + 2 * blur + 1e-5 * (found[1].high < INFINITY ? found[1].high : 0) + 1e-8;
        tube->safe = tube->safe && tube->floors[k] >= 0;
    }
}

/* From now on some command between these two acts. */
static void tube_hold(Tube *tube, const Frame *f, Tubes *room, const double *one, const double *other) {
    for (int j = 0; j < N_CONTROLS; j++) tube->held[j] = iv_hull(iv_point(one[j]), iv_point(other[j]));
    tube_judge(tube, f, room);
}

/* Find a box that no solution leaves within this time: its rates cannot even reach a wider one's sides. */
static int tube_closed(Tube *tube, const Frame *f, double length, Interval *reached) {
    Interval wider[N_TRACKED], rates[N_TRACKED];
    for (int i = 0; i < N_TRACKED; i++) {
        wider[i] = iv(INFINITY, -INFINITY);
        rates[i] = tube->rates[i];
    }
    for (int tries = 0; tries < CLOSING_TRIES; tries++) {
        int closed = 1;
        for (int i = 0; i < N_TRACKED; i++) {
            const Interval side = reached[i] = iv_add(tube->box[i], iv_mul(iv(0, length), rates[i]));
            if (!iv_bounded(side)) return 0;
            if (!(wider[i].low < side.low && side.high < wider[i].high)) {
                const double more = 0.25 * length * iv_max(-rates[i].low, rates[i].high)
                                    + SUM_SLACK * iv_max(-side.low, side.high) + 1e-100;
                wider[i] = iv(iv_min(wider[i].low, side.low - more), iv_max(wider[i].high, side.high + more));
                closed = 0;
            }
        }
        if (closed) {
            memcpy(tube->rates, rates, sizeof rates);
            return 1;
        }
        enclosed_rates(f, tube->held, wider, rates);
    }
    return 0;
}

/* Whether a function is >= 0 all through a piece, given lower bounds >= 0 at both ends.
 * `found` encloses it and two derivatives. Any of three arguments will do. */
static int stays_positive(double first, double last, const Interval *found, double length) {
    const Interval value = found[0], rate = found[1], bend = found[2];
    if (!(iv_valid(value) && first >= 0 && last >= 0)) return 0;
    if (value.low >= 0) return 1;
    /* It would have to fall to zero and rise again, and that takes too long. */
    if (iv_valid(rate)
        && (rate.low >= 0 || rate.high <= 0 || first / -rate.low + last / rate.high >= length * (1 + SUM_SLACK)))
        return 1;
    /* It lies above the parabola through both bounds with the greatest curvature, which stays >= 0. */
    return iv_valid(bend)
           && (bend.high <= 0 || sqrt(first) + sqrt(last) >= length * sqrt(0.5 * bend.high) * (1 + SUM_SLACK));
}

/* Whether shorter pieces would give a much smaller set, as for an arm in fast motion. */
static int tube_is_coarse(const Tube *tube, const Interval *around, const Interval *piece) {
    for (int i = 0; tube->pieces < FINE_PIECES && i < N_TRACKED; i++) {
        const Interval *slopes = piece + i * PIECE_WIDTH + 2;
        double growth = 0;
        for (int j = 0; j < N_TRACKED; j++) growth += (slopes[j].high - slopes[j].low) * (around[j].high - around[j].low);
        if (tube->pieces * growth > MOST_GROWTH * (around[i].high - around[i].low)) return 1;
    }
    return 0;
}

/* Go on for one piece, unless it is too coarse. */
static int tube_move(Tube *tube, const Frame *f, Tubes *room, const Interval *around, Interval length, int steered) {
    double centre[N_TRACKED], slack[N_TRACKED], before[N_CERTIFIED];
    enclosed_piece(f, tube->held, around, tube->points, tube->box, &length, room->piece);
    if (tube_is_coarse(tube, around, room->piece)) return 0;
    for (int i = 0; i < N_TRACKED; i++) {
        const Interval *line = room->piece + i * PIECE_WIDTH, plain = line[1];
        const Image image = tube_image(tube, line[0], line + 2, (double *)room->columns + i);
        centre[i] = image.centre;
        slack[i] = image.slack;
        /* At a jump or a floor, the box that the rates alone give can be the better set. */
        if (!(0.9 * (image.reach + image.slack) <= radius_of(plain))) {
            centre[i] = middle_of(plain);
            slack[i] = radius_of(plain) * (1 + SUM_SLACK);
            for (int k = 0; k < tube->count; k++) room->columns[k][i] = 0;
        }
    }
    for (int j = 0; steered && j < N_CONTROLS; j++) {
        double lever[N_TRACKED];
        for (int i = 0; i < N_TRACKED; i++) {
            const Interval *slopes = room->piece + i * PIECE_WIDTH + 2;
            lever[i] = 0;
            for (int k = 0; k < N_TRACKED; k++) lever[i] += middle_of(slopes[k]) * tube->levers[j][k];
            lever[i] += middle_of(slopes[N_TRACKED + j]);
        }
        memcpy(tube->levers[j], lever, sizeof lever);
    }
    memcpy(tube->centre, centre, sizeof centre);
    memcpy(tube->slack, slack, sizeof slack);
    memcpy(tube->columns, room->columns, (size_t)tube->count * sizeof tube->columns[0]);
    memcpy(before, tube->floors, sizeof before);
    tube_measure(tube);
    tube_judge(tube, f, room);
    for (int k = 0; k < N_CERTIFIED; k++) {
        const Interval *found = room->piece + N_TRACKED * PIECE_WIDTH + 3 * k;
        tube->safe = tube->safe && stays_positive(before[k], tube->floors[k], found, length.high);
    }
    return 1;
}

/* Go on for one or two halves of a period. 0 if the set is lost. */
static int tube_advance(Tube *tube, const Frame *f, Tubes *room, int halves, int steered) {
    for (int done = 0; done < halves * MOST_PIECES / 2;) {
        const double share = tube->period / tube->pieces;
        const Interval length = iv(share * (1 - 2 * CLOCK_SLACK), share * (1 + 2 * CLOCK_SLACK));
        Interval around[N_TRACKED];
        if (tube_closed(tube, f, length.high, around) && tube_move(tube, f, room, around, length, steered)) {
            done += MOST_PIECES / tube->pieces;
        } else if (tube->pieces < MOST_PIECES) {
            tube->pieces *= 2;
        } else {
            return tube->safe = 0;
        }
    }
    return 1;
}
