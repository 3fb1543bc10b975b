/* The answer to the QP. */
HOT Status decide(const Problem *qp, Workspace *work, double *u) {
    return shortcut(qp, work, u) ? STATUS_OK : solve(qp, work, u);
}
