/* The answer to the QP. */
HOT Status decide(const Problem *qp, Workspace *work, double *u) {
    return shortcut(qp, work, u) ? STATUS_OK : solve(qp, work, u);
}

HOT int meets_limits(const Problem *qp, const double *u) { (void)qp; (void)u; return 1; }
HOT void within_limits(const Problem *qp, Workspace *work, double *u) { (void)qp; (void)work; (void)u; }
