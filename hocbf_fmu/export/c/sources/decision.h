APART Status solve_apart(const Problem *qp, Workspace *work, double *u) { return solve(qp, work, u); }

/* The answer to the QP. The solver proper gets copies of a small one, which can so stay in registers. */
HOT Status decide(const Problem *qp, Workspace *work, double *u) {
    if (!RARELY(!shortcut(qp, work, u))) return STATUS_OK;
#if IS_SMALL
    {
        const Problem copy = *qp;
        double answer[N_CONTROLS] = {0};
        const Status status = solve_apart(&copy, work, answer);
        for (int j = 0; j < N_CONTROLS; j++) u[j] = answer[j];
        return status;
    }
#else
    return solve_apart(qp, work, u);
#endif
}
