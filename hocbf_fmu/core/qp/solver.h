/* The one way into the QP. `shortcut`, `solve` and `nearest_allowed` are those for one control or for several. */

/* Move u to the nearest command within the limits. A control's max_rate yields if it is in the way.
 * Limits that contradict each other or the bounds are broken as little as possible. */
HOT void within_limits(const Problem *qp, Workspace *work, double *u) {
    if (!meets_limits(qp, u)) nearest_allowed(qp, work, qp->lower, qp->upper, u);
    if (!meets_limits(qp, u)) nearest_allowed(qp, work, qp->lowest, qp->highest, u);
}

/* The optimum and STATUS_OK; or the least violation and STATUS_INFEASIBLE; or STATUS_SOLVER_FAILED. */
HOT Status decide(const Problem *qp, Workspace *work, double *u) {
    Status status;
    if (shortcut(qp, work, u)) return STATUS_OK;
    status = solve(qp, work, u);
    if (status != STATUS_SOLVER_FAILED) within_limits(qp, work, u);
    return status;
}
