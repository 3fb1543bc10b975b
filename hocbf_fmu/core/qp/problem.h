/* The QP of one step: minimise (u - center)' hessian (u - center) / 2 + sum(weight * slack^2),
 * with lower <= u <= upper, a . u + b >= 0 for limits and hard rows, and a . u + b + slack >= 0 for soft rows.
 * Where that has no solution, the hard rows are relaxed as little as possible. The limits are not. */

typedef struct {
    double a[ROW_WIDTH], b, weight; /* a[k] multiplies control ROW_COLUMN(row, k), for k < ROW_SIZE(row) */
} Row;

typedef struct {
    double lower[N_CONTROLS], upper[N_CONTROLS], center[N_CONTROLS];
    double hessian[N_CONTROLS][DIAGONAL_COST ? 1 : N_CONTROLS];
    Row hard[AT_LEAST_ONE(N_HARD)], soft[AT_LEAST_ONE(N_SOFT)], limits[AT_LEAST_ONE(N_LIMITS)];
    /* The bounds without a control's max_rate, which yields to the limits. Only read if there are limits. */
    double lowest[N_LIMITS ? N_CONTROLS : 1], highest[N_LIMITS ? N_CONTROLS : 1];
} Problem;

/* What `shortcut` has found: nothing, an optimum that no hard row has moved, or one that lies on a hard row. */
typedef enum { NO_SHORTCUT, OFF_THE_HARD_ROWS, ON_A_HARD_ROW } Shortcut;

HOT double within(double value, double lower, double upper) {
    return value < lower ? lower : value > upper ? upper : value;
}
