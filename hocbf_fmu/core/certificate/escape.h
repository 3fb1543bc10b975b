/* The choice between a command with a new proof and the law under the last one. `escape.py` is its twin. */

/* All that is kept of the last proof. Its sets are not needed: it allowed for every measurement. */
typedef struct {
    int is_followed;         /* every command since that proof has been the law's */
    int left;                /* this many more of the law's commands are covered */
    Predictions predictions; /* the law's view of the unmeasured states */
    double parameters[N_LAW_PARAMETERS]; /* as the proof saw them */
    int restrained[N_CONTROLS]; /* where the last command was not the QP's own; it only guides the search */
} Plan;

/* What a sample says of the escape. */
typedef struct {
    double safe_time;
    int escaping;
} Promise;

HOT void plan_drop(Plan *plan) { plan->is_followed = plan->left = 0; }

static int may_be_inside(Steering *s) {
    Interval box[N_LINES];
    for (int line = 0; line < N_LINES; line++) box[line] = line < N_TRACKED ? s->start[line] : iv(-INFINITY, INFINITY);
    run_barriers(rollout_machine(&s->rollout, box, N_LINES));
    for (int place = 0; place < N_CERTIFIED; place++) {
        if (s->rollout.forms[place].range.high < 0) return 0;
    }
    return 1;
}

/* Set `by_law`, and give 0 if the law has no value. The last proof ends unless that command is as near to the
 * law's exact value as it assumed. */
static int find_law_command(Steering *s, Plan *plan, const Problem *qp) {
    const History *history = s->search->history;
    double last[N_CONTROLS], middle, radius;
    int has_value = 1;
    Commands exact;
    for (int k = 0; k < N_LAW_MEASURED; k++) has_value = has_value && isfinite(s->search->given[TRACKED[LAW_MEASURED[k]].source]);
    for (int j = 0; j < N_CONTROLS; j++) {
        middle_and_radius(s->rollout.setting->first_output[j], &last[j], &radius);
        if (history->samples) last[j] = history->sent[history->newest][j];
    }
    exact = present_command(&s->rollout, last, plan->is_followed ? &plan->predictions : &s->estimates);
    for (int j = 0; j < N_CONTROLS; j++) {
        middle_and_radius(exact.of[j], &middle, &radius);
        s->by_law[j] = within(middle, qp->lower[j], qp->upper[j]);
        has_value = has_value && isfinite(middle);
    }
    if (!has_value) {
        plan_drop(plan);
        return 0;
    }
#if N_LIMITS
    within_limits(qp, &s->search->work, s->by_law);
#endif
    for (int j = 0; j < N_CONTROLS; j++) {
        if (!(iv_max(s->by_law[j] - exact.of[j].low, exact.of[j].high - s->by_law[j]) < LAW_TOLERANCES[j])) plan->left = 0;
    }
    return 1;
}

/* The law takes a backup's place only to keep a promise. */
static int backup_or_law(Steering *s, const Plan *plan, double *command) {
    if (has_escape(s, s->wanted)) return 1;
    if (!(plan->left && has_escape(s, s->by_law))) return 0;
    memcpy(command, s->by_law, COMMAND_BYTES);
    return 1;
}

/* Change the decision by the first of these rules that applies. `s` has its `search` and its `start`.
 *  1. A command with a new proof goes out. That is the nearest to the QP's, a backup's, or the law's.
 *  2. The law's command goes out under the last proof, while that lasts.
 *  3. A backup's command goes out.
 *  4. The law goes on after its proof has run out, unless a barrier is broken.
 *  5. The fallback goes out after a bad input, and otherwise the best command that was found.
 * Only the first two give a `safe_time`. A `doubt` about the assumptions leaves none in any case. */
APART Promise escape_decide(Steering *s, Plan *plan, const Problem *qp, Decision *d, Reason doubt, int doubted) {
    const int is_backup = d->reason == REASON_BACKUP, is_usable = d->status < STATUS_BAD_INPUT;
    const Setting *setting = &s->search->setting;
    const double *given = s->search->given;
    Promise promise = {0, 0};
    int is_proved = 0;
    rollout_prepare(&s->rollout, &s->search->flow, setting);
    for (int k = 0; k < N_PREDICTED; k++) {
        double middle, radius;
        middle_and_radius(s->start[LAW_PREDICTED[k]], &middle, &radius);
        s->estimates.of[k] = iv_point(middle);
    }
    for (int k = 0; k < N_LAW_PARAMETERS; k++) {
        if (plan->parameters[k] != given[LAW_PARAMETERS[k]]) plan_drop(plan);
        plan->parameters[k] = given[LAW_PARAMETERS[k]];
    }
    if (doubt || (plan->is_followed && !plan->left && !may_be_inside(s))) plan_drop(plan);
    memcpy(s->wanted, d->command, COMMAND_BYTES);
    s->culprit = 0;
    s->urgency = 1 + (plan->is_followed ? s->rollout.steps - plan->left : 0);
    if (find_law_command(s, plan, qp) && is_usable) {
        if (!is_backup) is_proved = find_command(s, qp, plan->restrained, d->command);
        else if (!doubt) is_proved = backup_or_law(s, plan, d->command);
    }

    if (is_proved && !doubt) {
        plan->is_followed = 1;
        plan->left = s->rollout.steps;
        plan->predictions = s->estimates;
    } else if (plan->left || (plan->is_followed && !is_backup)) {
        memcpy(d->command, s->by_law, COMMAND_BYTES);
        promise.escaping = plan->left > 0;
        plan->left -= promise.escaping;
    } else {
        plan_drop(plan);
    }
    if (plan->is_followed) plan->predictions = next_predictions(&s->rollout, d->command, &plan->predictions);
    for (int j = 0; j < N_CONTROLS; j++) plan->restrained[j] = d->command[j] != s->wanted[j];
    if (plan->left || promise.escaping) promise.safe_time = (setting->delay + 1 + plan->left) * setting->period - 2 * setting->jitter;

    if (is_usable && !is_backup) { /* the barriers' rows and levels raise no alarm while there is a proof */
        d->status = promise.safe_time > 0 ? STATUS_OK : STATUS_OUTSIDE;
        d->reason = promise.safe_time > 0 ? REASON_NONE : doubt ? doubt : REASON_NO_ESCAPE;
        d->culprit = promise.safe_time > 0 ? 0 : doubt ? doubted : s->culprit;
        if (!same_command(d->command, s->wanted)) d->active = differs_from_request(qp, d->command);
    }
    return promise;
}
