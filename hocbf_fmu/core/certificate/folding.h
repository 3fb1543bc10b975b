/* Order reduction for a long horizon. `folding.py` is its twin, and says why. */

/* Each entry as a share of its line's radius, so that units do not matter. */
typedef struct {
    double weights[MOST_LINES], of[MOST_LINES][MOST_GENERATORS];
    double losses[MOST_GENERATORS], squares[MOST_GENERATORS];
} Scaled;

HOT void scale_generators(const Zonotope *RESTRICT z, Scaled *RESTRICT scaled) {
    double largest[MOST_GENERATORS];
    for (int g = 0; g < z->count; g++) scaled->losses[g] = scaled->squares[g] = largest[g] = 0;
    for (int line = 0; line < z->lines; line++) {
        const double weight = scaled->weights[line] = z->radii[line] > 0 ? 1 / z->radii[line] : 0;
        for (int g = 0; g < z->count; g++) {
            const double entry = scaled->of[line][g] = z->generators[line][g] * weight;
            scaled->losses[g] += fabs(entry);
            scaled->squares[g] += entry * entry;
            largest[g] = iv_max(largest[g], fabs(entry));
        }
    }
    for (int g = 0; g < z->count; g++) {
        const double loss = scaled->losses[g] - largest[g];
        scaled->losses[g] = loss <= z->lines ? FOLDING_TIE * (long)(loss / FOLDING_TIE) : 0;
    }
}

/* The generator that stays and is most nearly parallel to this one, and the share of it that this one is. */
HOT int host_of(const Zonotope *z, const Scaled *scaled, const char *is_going, int place, double *share) {
    double overlaps[MOST_GENERATORS], best = 0;
    int host = place;
    *share = 0;
    for (int g = 0; g < z->count; g++) overlaps[g] = 0;
    for (int line = 0; line < z->lines; line++) {
        const double own = scaled->of[line][place];
        for (int g = 0; g < z->count; g++) overlaps[g] += own * scaled->of[line][g];
    }
    for (int g = z->kept; g < z->count; g++) {
        const double square = scaled->squares[g];
        if (!(overlaps[g] * overlaps[g] > best * square && square > SUM_ROUNDING) || is_going[g]) continue;
        host = g;
        *share = overlaps[g] / square;
        best = overlaps[g] * *share * (1 + FOLDING_TIE);
    }
    return host;
}

/* Reduce the set to this many generators. It contains the old set.
 * A generator g that is to go is c k + r, for one k that stays. So k grows by |c| k, and only r is boxed. */
APART void fold(Zonotope *z, int most, Scaled *scaled) {
    const int count = z->count;
    double growths[MOST_GENERATORS], boxed[MOST_LINES] = {0};
    char is_going[MOST_GENERATORS];
    scale_generators(z, scaled);
    for (int g = 0; g < count; g++) { /* those with the least losses go, and among equals the first */
        int rank = 0;
        for (int other = z->kept; other < g; other++) rank += scaled->losses[other] <= scaled->losses[g];
        for (int other = g + 1; other < count; other++) rank += scaled->losses[other] < scaled->losses[g];
        is_going[g] = g >= z->kept && rank < count - most;
        growths[g] = 1;
    }
    for (int g = 0; g < count; g++) {
        double share, left = 0;
        int host;
        if (!is_going[g]) continue;
        host = host_of(z, scaled, is_going, g, &share);
        for (int line = 0; line < z->lines; line++)
            left += fabs(z->generators[line][g] - share * z->generators[line][host]) * scaled->weights[line];
        if (!(left < scaled->losses[g])) share = 0;
        growths[host] += fabs(share);
        for (int line = 0; line < z->lines; line++) boxed[line] += fabs(z->generators[line][g] - share * z->generators[line][host]);
    }
    for (int g = 0; g < count; g++) z->count -= is_going[g];
    for (int line = 0; line < z->lines; line++) {
        double *row = z->generators[line], grown = 0;
        for (int g = 0, next = 0; g < count; g++) {
            if (!is_going[g]) grown += fabs(row[next++] = row[g] * growths[g]);
        }
        boxed[line] += z->remainder[line] + SUM_ROUNDING * (z->radii[line] + grown);
        zonotope_put(z, line, z->centre[line], boxed[line] * (1 + SUM_ROUNDING), z->box[line]);
    }
}
