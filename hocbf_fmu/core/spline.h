/* A table's B-spline and its derivatives. `spline.py` is its twin. */

typedef struct {
    const double *knots;
    long count;
    int degree;
} Axis;

typedef struct {
    int dimensions;
    Axis axes[2];
    const double *coefficients; /* along the last axis first */
} Spline;

/* The first B-spline that is not zero at x, with the derivatives of that and the next `degree` in `shares`.
 * -1 outside the knots. */
static long spline_weights(Axis axis, int order, double x, double *shares) {
    long cell = axis.degree, beyond = axis.count - axis.degree - 1;
    if (!(x >= axis.knots[0] && x <= axis.knots[axis.count - 1])) return -1;
    while (beyond - cell > 1) {
        const long middle = cell + (beyond - cell) / 2;
        if (axis.knots[middle] <= x) cell = middle;
        else beyond = middle;
    }
    shares[0] = order <= axis.degree;
    for (int level = 1; level <= axis.degree; level++) {
        const int differentiates = level + order > axis.degree;
        double carried = 0;
        for (int i = 0; i < level; i++) {
            const double left = axis.knots[cell + 1 + i - level], right = axis.knots[cell + 1 + i];
            const double part = shares[i] / (right - left);
            shares[i] = differentiates ? carried - level * part : carried + (right - x) * part;
            carried = differentiates ? level * part : (x - left) * part;
        }
        shares[level] = carried;
    }
    return cell - axis.degree;
}

HOT double spline_sum(const double *shares, const double *coefficients, int degree) {
    double sum = 0;
    for (int j = 0; j <= degree; j++) sum += shares[j] * coefficients[j];
    return sum;
}

APART double curve(const Spline *spline, int order, double x) {
    const Axis axis = spline->axes[0];
    double along[MOST_DEGREE + 1];
    const long first = spline_weights(axis, order, x, along);
    return first < 0 ? NAN : spline_sum(along, spline->coefficients + first, axis.degree);
}

APART double surface(const Spline *spline, int x_order, int y_order, double x, double y) {
    const Axis down = spline->axes[0], right = spline->axes[1];
    double across[MOST_DEGREE + 1], along[MOST_DEGREE + 1], value = 0;
    const long row = spline_weights(down, x_order, x, across), first = spline_weights(right, y_order, y, along);
    const long width = right.count - right.degree - 1;
    if (row < 0 || first < 0) return NAN;
    for (int i = 0; i <= down.degree; i++)
        value += across[i] * spline_sum(along, spline->coefficients + (row + i) * width + first, right.degree);
    return value;
}
