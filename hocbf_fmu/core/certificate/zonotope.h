/* The sets in which the certificate encloses the plant. `zonotope.py` is its twin. */

/* The points centre + generators s + e that lie in `box`, with each |s| <= 1 and |e| <= remainder.
 *
 * Each variable is a line: an entry of the centre, of the remainder and of the box, and a row of the
 * generators. A line about which nothing is known has an unknown side, and NaN as its centre.
 * `sensitivities` are no part of any proof. They say roughly how the centre moves with each input. */
typedef struct {
    int lines, count;
    int kept; /* this many of the first generators are never merged */
    double centre[MOST_LINES], remainder[MOST_LINES];
    double radii[MOST_LINES]; /* of the generators and the remainder together */
    Interval box[MOST_LINES];
    double sensitivities[MOST_LINES][N_STEERING], generators[MOST_LINES][MOST_GENERATORS];
} Zonotope;

/* A form on a set, without the generators. */
typedef struct {
    double centre, remainder;
    Interval enclosure; /* its range on the set's box */
} Image;

HOT double radius_of(const double *row, int count, double remainder) {
    double sum = 0;
    for (int g = 0; g < count; g++) sum += fabs(row[g]);
    return (sum + remainder) * (1 + SUM_ROUNDING);
}

HOT Interval iv_around(double centre, double radius) { return iv_rounded(centre - radius, centre + radius); }

/* From now on the line is any number of this interval, whatever the other lines are. */
HOT void zonotope_set_line(Zonotope *z, int line, Interval side) {
    middle_and_radius(side, &z->centre[line], &z->remainder[line]);
    z->radii[line] = z->remainder[line];
    z->box[line] = z->radii[line] >= 0 ? side : iv_point(NAN);
    for (int g = 0; g < z->count; g++) z->generators[line][g] = 0;
    for (int k = 0; k < N_STEERING; k++) z->sensitivities[line][k] = 0;
}

HOT void zonotope_copy_line(Zonotope *z, int line, const Zonotope *other, int source) {
    z->centre[line] = other->centre[source];
    z->remainder[line] = other->remainder[source];
    z->radii[line] = other->radii[source];
    z->box[line] = other->box[source];
    for (int g = 0; g < other->count; g++) z->generators[line][g] = other->generators[source][g];
    for (int k = 0; k < N_STEERING; k++) z->sensitivities[line][k] = other->sensitivities[source][k];
}

static void zonotope_become(Zonotope *RESTRICT z, const Zonotope *RESTRICT other) {
    z->lines = other->lines;
    z->count = other->count;
    z->kept = other->kept;
    for (int line = 0; line < other->lines; line++) zonotope_copy_line(z, line, other, line);
}

/* Let the sensitivities at this place be those to a change of this line. */
HOT void zonotope_mark_input(Zonotope *z, int line, int place) {
    for (int k = 0; k < N_STEERING; k++) z->sensitivities[line][k] = k == place;
}

/* The slopes by the lines below `end`, times the generators. */
HOT void zonotope_along_generators(const Zonotope *z, const Form *form, int end, double *RESTRICT total) {
    const int count = z->count;
    if (!count) return;
    for (int g = 0; g < count; g++) total[g] = 0;
    for (int k = 0; k < form->count; k++) {
        const double slope = form->slopes[k], *row = z->generators[form->lines[k]];
        if (slope == 0 || (int)form->lines[k] >= end) continue;
        for (int g = 0; g < count; g++) total[g] += slope * row[g];
    }
}

HOT void zonotope_along_inputs(const Zonotope *z, const Form *form, double *RESTRICT total) {
    for (int j = 0; j < N_STEERING; j++) total[j] = 0;
    for (int k = 0; k < form->count; k++) {
        const double slope = form->slopes[k], *row = z->sensitivities[form->lines[k]];
        if (slope == 0) continue;
        for (int j = 0; j < N_STEERING; j++) total[j] += slope * row[j];
    }
}

HOT Image zonotope_image(const Zonotope *z, const Form *form, const double *point) {
    double centre = form->value, low = centre, high = centre, remainder = 0, size = fabs(centre), error;
    Image image;
    for (int k = 0; k < form->count; k++) {
        const int line = form->lines[k];
        const double slope = form->slopes[k], offset = z->centre[line] - point[line];
        const double at_low = slope * (z->box[line].low - point[line]),
                     at_high = slope * (z->box[line].high - point[line]);
        if (slope == 0) continue;
        centre += slope * offset;
        remainder += fabs(slope) * z->remainder[line];
        size += fabs(slope) * (fabs(offset) + z->radii[line]);
        low += iv_min(at_low, at_high);
        high += iv_max(at_low, at_high);
    }
    error = (form->remainder + SUM_ROUNDING * size) * (1 + SUM_ROUNDING) + UNDERFLOW_ERROR;
    image.centre = centre;
    image.remainder = (remainder + error) * (1 + SUM_ROUNDING);
    image.enclosure = iv_valid(form->range) ? iv_meet(form->range, iv(low - error, high + error)) : iv_point(NAN);
    return image;
}

/* The range of a form on the set. The form must be valid on a box that contains the set. */
static Interval zonotope_bounds(const Zonotope *z, const Form *form, const double *point) {
    const Image image = zonotope_image(z, form, point);
    double row[MOST_GENERATORS];
    if (!iv_valid(image.enclosure)) return iv_point(NAN);
    zonotope_along_generators(z, form, MOST_LINES, row);
    return iv_meet(image.enclosure, iv_around(image.centre, radius_of(row, z->count, image.remainder)));
}

/* Finish a line whose generators are in place. Its true value also lies in `side`. */
HOT void zonotope_put(Zonotope *z, int line, double centre, double remainder, Interval side) {
    z->centre[line] = centre;
    z->remainder[line] = remainder;
    z->radii[line] = radius_of(z->generators[line], z->count, remainder);
    z->box[line] = iv_meet(side, iv_around(centre, z->radii[line]));
}

/* The lines from `first` on become these functions of the present lines, all at once. `before` gets the present set. */
static void zonotope_assign(Zonotope *RESTRICT z, int first, const Form *forms, int count, const double *point,
                            Zonotope *RESTRICT before) {
    zonotope_become(before, z);
    for (int i = 0; i < count; i++) {
        const Image image = zonotope_image(before, &forms[i], point);
        double middle, radius;
        middle_and_radius(image.enclosure, &middle, &radius);
        /* At a jump or a floor, a plain interval can be the better set. */
        if (REPLACEMENT_SHARE * image.remainder <= radius + SUM_ROUNDING * fabs(image.centre)) {
            zonotope_along_generators(before, &forms[i], MOST_LINES, z->generators[first + i]);
            zonotope_put(z, first + i, image.centre, image.remainder, image.enclosure);
        } else {
            zonotope_set_line(z, first + i, image.enclosure);
        }
        zonotope_along_inputs(before, &forms[i], z->sensitivities[first + i]);
    }
}

/* One more, which is zero in every line. There must be room for it. */
HOT void zonotope_add_generator(Zonotope *z) {
    for (int line = 0; line < z->lines; line++) z->generators[line][z->count] = 0;
    z->count++;
}

/* Keep the points whose line lies in this interval. 0, and no change, if there are none.
 *
 * For any gains, a point z of the set is z + gains (y - z[line]) with y = z[line] in the interval. The gains are
 * those of a Kalman filter, which make the new generators short. Only the first `states` lines get one. */
static int zonotope_intersect(Zonotope *z, int line, Interval side, int states) {
    const Interval common = iv_meet(z->box[line], side);
    const double centre = z->centre[line], remainder = z->remainder[line];
    const int count = z->count;
    double own[MOST_GENERATORS], middle, radius, extent, weight = 0;
    if (!iv_valid(common)) return 0;
    z->box[line] = common;
    middle_and_radius(side, &middle, &radius);
    extent = z->radii[line] + fabs(middle - centre) + radius;
    for (int g = 0; g < count; g++) {
        own[g] = z->generators[line][g];
        weight += own[g] * own[g];
    }
    weight += (radius + remainder) * (radius + remainder);
    if (!(UNDERFLOW_ERROR < weight && weight < INFINITY && count < MOST_GENERATORS)) return 1;
    zonotope_add_generator(z);
    for (int other = 0; other < states; other++) {
        double *row = z->generators[other], gain = 0, size, blur;
        for (int g = 0; g < count; g++) gain += row[g] * own[g];
        gain /= weight;
        if (gain == 0) continue;
        for (int g = 0; g < count; g++) row[g] -= gain * own[g];
        row[count] = gain * radius;
        size = fabs(z->centre[other]) + z->radii[other] + fabs(gain) * extent;
        blur = z->remainder[other] + fabs(gain) * remainder + SUM_ROUNDING * size + UNDERFLOW_ERROR;
        zonotope_put(z, other, z->centre[other] + gain * (middle - centre), blur, z->box[other]);
    }
    return 1;
}

/* Each entry counts as a share of its line's radius, so that units do not matter. */
HOT double loss_if_boxed(const Zonotope *z, int place) {
    double total = 0, largest = 0;
    for (int line = 0; line < z->lines; line++) {
        if (z->radii[line] > 0) {
            const double share = fabs(z->generators[line][place]) / z->radii[line];
            total += share;
            largest = iv_max(largest, share);
        }
    }
    return total - largest;
}

/* Order reduction by Girard's method: the generators that are most like a box join the remainder. */
static void zonotope_reduce(Zonotope *z, int most) {
    double losses[MOST_GENERATORS];
    char is_boxed[MOST_GENERATORS];
    int left = z->count;
    if (left <= most || left == z->kept) return;
    for (int g = 0; g < z->count; g++) {
        losses[g] = g < z->kept ? 0 : loss_if_boxed(z, g);
        is_boxed[g] = 0;
    }
    for (; left > most && left > z->kept; left--) {
        int least = -1;
        for (int g = z->kept; g < z->count; g++) {
            if (!is_boxed[g] && (least < 0 || losses[g] < losses[least])) least = g;
        }
        is_boxed[least] = 1;
    }
    for (int line = 0; line < z->lines; line++) {
        double *row = z->generators[line], boxed = 0;
        for (int g = 0, next = 0; g < z->count; g++) {
            if (is_boxed[g]) boxed += fabs(row[g]);
            else row[next++] = row[g];
        }
        z->remainder[line] = (boxed + z->remainder[line]) * (1 + SUM_ROUNDING);
        z->radii[line] = radius_of(row, left, z->remainder[line]);
    }
    z->count = left;
}

/* Turn the first lines' remainders into generators, which turn with the flow where a box would grow.
 * A remainder up to its entry of `negligible` is left as it is. */
HOT void zonotope_gather(Zonotope *z, const double *negligible, int lines) {
    if (z->count + lines > MOST_GENERATORS) zonotope_reduce(z, MOST_GENERATORS - 2 * lines);
    for (int line = 0; line < lines; line++) {
        if (!(z->remainder[line] > negligible[line] && z->count < MOST_GENERATORS)) continue;
        zonotope_add_generator(z);
        z->generators[line][z->count - 1] = z->remainder[line];
        z->remainder[line] = 0;
    }
}
