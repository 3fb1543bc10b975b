/* The QP of one step: minimise (u - center)' hessian (u - center) / 2 + sum(weight * slack^2),
 * with lower <= u <= upper, a . u + b >= 0 for hard rows, and a . u + b + slack >= 0 for soft ones. */

typedef enum { STATUS_OK, STATUS_OUTSIDE, STATUS_INFEASIBLE, STATUS_BAD_INPUT, STATUS_SOLVER_FAILED } Status;

#define N_REPORTED (N_PSI + N_EXTRAS)

typedef struct {
    double a[ROW_WIDTH], b, weight; /* a[k] multiplies control ROW_COLUMN(row, k), for k < ROW_SIZE(row) */
} Row;

typedef struct {
    double lower[N_CONTROLS], upper[N_CONTROLS], center[N_CONTROLS];
    double hessian[N_CONTROLS][DIAGONAL_COST ? 1 : N_CONTROLS];
    Row hard[AT_LEAST_ONE(N_HARD)], soft[AT_LEAST_ONE(N_SOFT)];
    double fallback[N_CONTROLS], backup[N_CONTROLS];
    double unreported[AT_LEAST_ONE(N_UNREPORTED)]; /* levels of barriers that are no outputs */
    double carried[AT_LEAST_ONE(N_CARRIED)];       /* what the results and the memory read again */
    Status backup_status; /* STATUS_OK unless the backup is to go out */
} Problem;

HOT double within(double value, double lower, double upper) {
    return value < lower ? lower : value > upper ? upper : value;
}
