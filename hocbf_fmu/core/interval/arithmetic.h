/* Interval arithmetic. A result holds the exact value for every choice of arguments within their intervals.
 * Where that value may be undefined, the result is unknown: low <= high is false. It assumes IEEE doubles,
 * and a math library whose functions err by less than LIBRARY_ERROR times their value. */

typedef struct {
    double low, high;
} Interval;

#define ROUNDING_ERROR 2.220446049250313e-16 /* 2^-52 */
#define LIBRARY_ERROR 1.4210854715202004e-14 /* 2^-46: 64 units in the last place */
#define UNDERFLOW_ERROR 1e-150               /* its square is still a normal number */
#define HALF_TURN 3.141592653589793

HOT Interval iv(double low, double high) {
    const Interval made = {low, high};
    return made;
}
HOT Interval iv_point(double x) { return iv(x, x); }
HOT int iv_valid(Interval a) { return a.low <= a.high; }
HOT int iv_bounded(Interval a) { return -INFINITY < a.low && a.low <= a.high && a.high < INFINITY; }
HOT double iv_min(double a, double b) { return b < a ? b : a; }
HOT double iv_max(double a, double b) { return b > a ? b : a; }
HOT Interval iv_rounded(double low, double high) {
    return iv(low - fabs(low) * ROUNDING_ERROR, high + fabs(high) * ROUNDING_ERROR);
}

static inline Interval iv_add(Interval a, Interval b) { return iv_rounded(a.low + b.low, a.high + b.high); }
static inline Interval iv_neg(Interval a) { return iv(-a.high, -a.low); }

static inline Interval iv_mul(Interval a, Interval b) {
    double low, high;
    if (RARELY(!(iv_valid(a) && iv_valid(b)))) return iv_point(NAN);
    if (a.low >= 0) {
        low = (b.low >= 0 ? a.low : a.high) * b.low;
        high = (b.high >= 0 ? a.high : a.low) * b.high;
    } else if (a.high <= 0) {
        low = (b.high >= 0 ? a.low : a.high) * b.high;
        high = (b.low >= 0 ? a.high : a.low) * b.low;
    } else {
        low = iv_min(a.low * b.high, a.high * b.low);
        high = iv_max(a.low * b.low, a.high * b.high);
    }
    if (fabs(low) < UNDERFLOW_ERROR)
        low = (a.low < 0 && b.high > 0) || (b.low < 0 && a.high > 0) ? -2 * UNDERFLOW_ERROR : 0;
    if (fabs(high) < UNDERFLOW_ERROR)
        high = (a.low < 0 && b.low < 0) || (a.high > 0 && b.high > 0) ? 2 * UNDERFLOW_ERROR : 0;
    return iv_rounded(low, high);
}

/* Around two values from the math library, and within the function's range. */
static inline Interval iv_widened(double low, double high, double least, double most) {
    low -= fabs(low) * LIBRARY_ERROR + UNDERFLOW_ERROR;
    high += fabs(high) * LIBRARY_ERROR + UNDERFLOW_ERROR;
    return low <= high ? iv(iv_max(low, least), iv_min(high, most)) : iv_point(NAN);
}

static inline Interval iv_inverse(Interval a) {
    if (iv_valid(a) && a.low > 0) return iv_widened(1 / a.high, 1 / a.low, 0, INFINITY);
    return iv_valid(a) && a.high < 0 ? iv_widened(1 / a.high, 1 / a.low, -INFINITY, 0) : iv_point(NAN);
}

static inline Interval iv_fabs(Interval a) {
    if (!iv_valid(a)) return iv_point(NAN);
    return a.low >= 0 ? a : a.high <= 0 ? iv_neg(a) : iv(0, iv_max(-a.low, a.high));
}

static inline Interval iv_even_power(Interval a, int exponent) {
    Interval result = a = iv_fabs(a);
    for (int i = 1; i < exponent; i++) result = iv_mul(result, a);
    return result;
}

static inline Interval iv_power(Interval a, int exponent) {
    const Interval low = iv_point(a.low), high = iv_point(a.high);
    if (exponent % 2 == 0) return iv_even_power(a, exponent);
    return iv(iv_mul(iv_even_power(low, exponent - 1), low).low,
              iv_mul(iv_even_power(high, exponent - 1), high).high);
}

static inline Interval iv_sqrt(Interval a) {
    return iv_valid(a) && a.low >= 0 ? iv_widened(sqrt(a.low), sqrt(a.high), 0, INFINITY) : iv_point(NAN);
}

static inline Interval iv_corners(double a, double b, double c, double d, double least) {
    return iv_widened(iv_min(iv_min(a, b), iv_min(c, d)), iv_max(iv_max(a, b), iv_max(c, d)), least, INFINITY);
}

/* It is monotonic in each argument, if the base is positive or the exponent is one whole number. */
static inline Interval iv_pow(Interval a, Interval b) {
    const int whole = b.low == b.high && fmod(b.low, 1) == 0;
    if (!(iv_valid(a) && iv_valid(b))) return iv_point(NAN);
    if (whole && fmod(b.low, 2) == 0) a = iv_fabs(a);
    if ((a.low < 0 && !whole) || (a.low <= 0 && a.high >= 0 && b.low < 0)) return iv_point(NAN);
    return iv_corners(pow(a.low, b.low), pow(a.low, b.high), pow(a.high, b.low), pow(a.high, b.high),
                      a.low >= 0 ? 0 : -INFINITY);
}

/* For a function that rises through zero, so that the sign is certain. */
static inline Interval iv_odd(Interval a, double low, double high, double most) {
    return iv_widened(low, high, a.low >= 0 ? 0 : -most, a.high <= 0 ? 0 : most);
}

static inline Interval iv_exp(Interval a) { return iv_widened(exp(a.low), exp(a.high), 0, INFINITY); }
static inline Interval iv_log(Interval a) { return iv_widened(log(a.low), log(a.high), -INFINITY, INFINITY); }
static inline Interval iv_acosh(Interval a) { return iv_widened(acosh(a.low), acosh(a.high), 0, INFINITY); }
static inline Interval iv_acos(Interval a) { return iv_widened(acos(a.high), acos(a.low), 0, INFINITY); }
static inline Interval iv_asin(Interval a) { return iv_odd(a, asin(a.low), asin(a.high), INFINITY); }
static inline Interval iv_atan(Interval a) { return iv_odd(a, atan(a.low), atan(a.high), INFINITY); }
static inline Interval iv_sinh(Interval a) { return iv_odd(a, sinh(a.low), sinh(a.high), INFINITY); }
static inline Interval iv_asinh(Interval a) { return iv_odd(a, asinh(a.low), asinh(a.high), INFINITY); }
static inline Interval iv_atanh(Interval a) { return iv_odd(a, atanh(a.low), atanh(a.high), INFINITY); }
static inline Interval iv_tanh(Interval a) { return iv_odd(a, tanh(a.low), tanh(a.high), 1); }
static inline Interval iv_erf(Interval a) { return iv_odd(a, erf(a.low), erf(a.high), 1); }

static inline Interval iv_cosh(Interval a) {
    a = iv_fabs(a);
    return iv_widened(cosh(a.low), cosh(a.high), 1, INFINITY);
}

/* Whether (phase + k) turns may lie in it, for a whole k. */
static inline int iv_may_hold(Interval a, double phase) {
    const double low = a.low * (0.5 / HALF_TURN) - phase, high = a.high * (0.5 / HALF_TURN) - phase;
    const double slack = (fabs(low) + fabs(high) + 1) * LIBRARY_ERROR;
    return slack > 1 || floor(high + slack) >= low - slack;
}

static inline Interval iv_wave(Interval a, double first, double last, double crest) {
    /* Some libraries subtract an inexact multiple of pi. */
    const double reduction = (fabs(a.low) + fabs(a.high)) * ROUNDING_ERROR;
    if (!iv_bounded(a)) return iv_point(NAN);
    return iv_widened(iv_may_hold(a, crest + 0.5) ? -1 : iv_min(first, last) - reduction,
                      iv_may_hold(a, crest) ? 1 : iv_max(first, last) + reduction, -1, 1);
}

static inline Interval iv_sin(Interval a) { return iv_wave(a, sin(a.low), sin(a.high), 0.25); }
static inline Interval iv_cos(Interval a) { return iv_wave(a, cos(a.low), cos(a.high), 0); }
static inline Interval iv_tan(Interval a) { return iv_mul(iv_sin(a), iv_inverse(iv_cos(a))); }

static inline Interval iv_atan2(Interval y, Interval x) {
    if (!(iv_valid(y) && iv_valid(x))) return iv_point(NAN);
    if (x.low <= 0 && y.low <= 0 && y.high >= 0) return iv_widened(-HALF_TURN, HALF_TURN, -INFINITY, INFINITY);
    return iv_corners(atan2(y.low, x.low), atan2(y.low, x.high), atan2(y.high, x.low), atan2(y.high, x.high),
                      -INFINITY);
}

static inline Interval iv_floor(Interval a) { return iv(floor(a.low), floor(a.high)); }
static inline Interval iv_ceil(Interval a) { return iv(ceil(a.low), ceil(a.high)); }

static inline Interval iv_sign(Interval a) {
    return iv_valid(a) ? iv((a.low > 0) - (a.low < 0), (a.high > 0) - (a.high < 0)) : iv_point(NAN);
}

static inline Interval iv_larger(Interval a, Interval b) {
    return iv_valid(a) && iv_valid(b) ? iv(iv_max(a.low, b.low), iv_max(a.high, b.high)) : iv_point(NAN);
}

static inline Interval iv_smaller(Interval a, Interval b) {
    return iv_valid(a) && iv_valid(b) ? iv(iv_min(a.low, b.low), iv_min(a.high, b.high)) : iv_point(NAN);
}

static inline Interval iv_hull(Interval a, Interval b) {
    return iv_valid(a) && iv_valid(b) ? iv(iv_min(a.low, b.low), iv_max(a.high, b.high)) : iv_point(NAN);
}

static inline Interval iv_select(Interval test, Interval yes, Interval no) {
    if (!iv_valid(test)) return iv_point(NAN);
    return test.low >= 0 ? yes : test.high < 0 ? no : iv_hull(yes, no);
}

static inline Interval iv_signed(Interval test, Interval a) { return iv_select(test, a, iv_neg(a)); }
static inline Interval iv_finite(Interval a) { return iv(iv_bounded(a), 1); }
static inline Interval iv_present(Interval a) { return iv_point(iv_bounded(a)); } /* of a number that is given */

static inline Interval iv_guard(Interval test, Interval a) {
    return iv_valid(test) && test.low >= 0 ? a : iv_point(NAN);
}

/* What two enclosures of the same number have in common. Either may be unknown. */
static inline Interval iv_meet(Interval a, Interval b) {
    if (!(iv_valid(a) && iv_valid(b))) return iv_valid(a) ? a : b;
    return iv(iv_max(a.low, b.low), iv_min(a.high, b.high));
}

/* A vector's component over its norm, which is within 1 even around the tip. */
static inline Interval iv_direction(Interval component, Interval norm) {
    if (!(iv_valid(component) && iv_valid(norm))) return iv_point(NAN);
    return iv_meet(iv(component.low < 0 ? -1 : 0, component.high > 0 ? 1 : 0), iv_mul(component, iv_inverse(norm)));
}

static inline Interval iv_steady(Interval a) { return iv_point(a.low == a.high ? 0 : NAN); }
