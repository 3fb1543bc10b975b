/* The certificate's part in one sample: observe, decide, remember. `sample.py` is its twin. */

/* What the certificate keeps between samples. */
typedef struct {
    History history;
    Watch watch;
#if HAS_ESCAPE
    Plan plan;
#endif
} Sampling;

/* Room for one sample. Nothing in it is read by the next. */
typedef struct {
    Search search;
    Zonotope start;
    Interval measured[N_TRACKED];
    int is_below_floor, is_exact, contradiction;
    Form settings[SETTING_REGISTERS], levels[INSIDE_REGISTERS];
#if HAS_ESCAPE
    Steering steering;
#endif
} Sample;

HOT void sample_begin(Sample *s, const Frame *frame) {
    double *given = s->search.given;
    for (int i = 0; i < N_INPUTS; i++) *given++ = frame->in[i];
    for (int i = 0; i < N_PARAMETERS; i++) *given++ = frame->p[i];
    for (int i = 0; i < N_MEMORY; i++) *given++ = frame->m[i];
    given[0] = frame->time;
    given[1] = frame->span;
    setting_of(&s->search.setting, s->search.given, &s->search.on, s->settings);
}

/* What a delayed FMU shows before its first step. A plant may apply it. Without a delay, `command` stays. */
APART void first_output(Sample *s, const Frame *frame, double *command) {
    double radius;
    sample_begin(s, frame);
    for (int j = 0; j < N_CONTROLS && s->search.setting.delay; j++)
        middle_and_radius(s->search.setting.first_output[j], &command[j], &radius);
}

/* Bring the carried set to this sample. Gives the first input that contradicts it, or 0. */
HOT int carry_set(Sample *s, Sampling *memory, const Frame *frame) {
    const Setting *setting = &s->search.setting;
    Watch *watch = &memory->watch;
    double elapsed;
    const int is_off_grid = check_clock(&memory->history, setting, frame->time, frame->span, &elapsed);
    if (!memory->history.samples) {
        set_of(&watch->states, s->measured);
        return 0;
    }
    s->search.flow.given = watch->given; /* a parameter that was tuned just now has not acted yet */
    if (is_off_grid && !N_UNMEASURED) set_of(&watch->states, NULL);
    else if (!watch->is_predicted) predict(&s->search.flow, setting, &memory->history, &watch->states, elapsed);
    s->search.flow.given = s->search.given;
    watch->is_trusted = watch->is_trusted && !is_off_grid;
    watch->is_usable = watch->is_usable && watch->is_trusted && !s->is_exact;
    return watch_correct(watch, s->measured);
}

/* Take in the measurements. `observed` gets `contradiction`, `mismatch`, the estimate of each unmeasured state,
 * and then each one's error. */
APART void sample_observe(Sample *s, Sampling *memory, const Frame *frame, double *observed) {
    const Setting *setting = &s->search.setting;
    Watch *watch = &memory->watch;
    sample_begin(s, frame);
    flow_begin(&s->search.flow, s->search.given);
    flow_guess_rates(&s->search.flow, watch->rates);
    s->search.history = &memory->history;
    s->search.has_prediction = 0;
    s->is_below_floor = measurements(setting, s->search.given, s->measured);
    s->is_exact = setting->jitter == 0 && !N_UNMEASURED;
    for (int line = 0; line < N_TRACKED; line++) s->is_exact &= setting->errors[line] == 0;
    if (IS_MONITORED) {
        const double resume = s->search.given[N_INPUTS ? N_INPUTS - 1 : 0];
        if (fabs(resume) > 0 && resume != watch->resume)
            watch_forget(watch); /* a value that stays cannot switch it off */
        watch->resume = resume;
    }
    s->contradiction = carry_set(s, memory, frame);
    if (IS_MONITORED && !watch->mismatch) watch->mismatch = s->contradiction;
#if HAS_ESCAPE
    if (s->contradiction) plan_drop(&memory->plan); /* what its proof assumed is false */
    for (int line = 0; line < N_TRACKED; line++) {  /* so it is when a signal comes or goes */
        const int source = TRACKED[line].source;
        if (TRACKED[line].may_vanish && !isfinite(s->search.given[source]) != !isfinite(watch->given[source]))
            plan_drop(&memory->plan);
    }
    if (!watch->is_trusted) memory->plan.left = 0; /* after a resume it may still be true, so the law goes on */
#endif
    observed[0] = s->contradiction;
    observed[1] = watch->mismatch;
    for (int line = 0, k = 2; line < N_TRACKED && N_UNMEASURED; line++) {
        if (TRACKED[line].source != UNMEASURED) continue;
        middle_and_radius(watch->states.box[line], &observed[k], &observed[k + N_UNMEASURED]);
        k++;
    }
}

APART int outside_barrier(Sample *s, const Interval *states) {
    run_inside(machine_on(states, N_TRACKED, s->search.given, &s->search.on, s->levels));
    for (int i = 0; i < N_INSIDE; i++) {
        if (s->levels[i].range.high < 0) return INSIDE_OWNERS[i];
    }
    return 0;
}

HOT void give_verdict(Decision *d, Status status, Reason reason, int culprit) {
    d->status = status;
    d->reason = reason;
    d->culprit = culprit;
}

/* The first proof asks nothing of earlier measurements, where there is a present one. */
HOT void start_box(const Sample *s, const Watch *watch, Interval *start) {
    for (int line = 0; line < N_TRACKED; line++)
        start[line] = TRACKED[line].source != UNMEASURED && iv_valid(s->measured[line]) ? s->measured[line]
                                                                                        : watch->states.box[line];
}

/* A contradiction also voids the bounds of the unmeasured states. */
HOT int mismatch_of(const Sample *s, const Watch *watch) {
    return watch->mismatch || !N_UNMEASURED ? watch->mismatch : s->contradiction;
}

/* Replace the plain QP's decision by a certified one.
 *
 * The first of these rules that applies gives the status:
 *  1. INFEASIBLE, if no command meets all rows, and the best one has no proof or misses a row outright.
 *  2. OUTSIDE, if a measurement has contradicted the model and the block watches for that.
 *  3. OUTSIDE, if a wrong step has voided the commands on their way.
 *  4. OUTSIDE, if a level psi is negative for every possible state, or a state is below its floor.
 *  5. OUTSIDE, if the command has no proof.
 *  6. OK: the command is proved to keep every hard barrier until it has finished acting. */
APART void sample_decide(Sample *s, const Sampling *memory, const Problem *qp, Decision *d) {
    const Zonotope *carried = &memory->watch.states;
    Search *search = &s->search;
    Interval start[N_TRACKED];
    const int mismatch = mismatch_of(s, &memory->watch);
    int unproved, binds, outside, unmet = 0;
    start_box(s, &memory->watch, start);
    set_of(&s->start, start);
    search->qp = *qp;
    memset(search->qp.hard, 0, N_REPLACED * sizeof(Row));
    search->feasible = d->status != STATUS_INFEASIBLE;
    search->binds = d->active;
    search->has_margins = 0;
    search_begin(search, &s->start, 1, s->is_exact);
    steer(search, d->command);
    unproved = search->culprit;
    binds = search->binds;
    if (unproved && rescue(search, carried, d->command)) {
        unproved = 0;
        binds |= search->binds;
    }

    outside = d->status != STATUS_OK ? outside_barrier(s, start) : 0;
    if (!search->feasible) unmet = unproved ? unproved : unmet_barrier(search, d->command);
    if (unmet) give_verdict(d, STATUS_INFEASIBLE, REASON_INFEASIBLE, unmet);
    else if (mismatch) give_verdict(d, STATUS_OUTSIDE, REASON_MISMATCH, mismatch);
    else if (memory->history.voided) give_verdict(d, STATUS_OUTSIDE, REASON_CLOCK, 0);
    else if (outside || s->is_below_floor) give_verdict(d, STATUS_OUTSIDE, REASON_OUTSIDE, outside);
    else if (unproved) give_verdict(d, STATUS_OUTSIDE, REASON_NO_PROOF, unproved);
    else give_verdict(d, STATUS_OK, REASON_NONE, 0);
    d->active = binds && differs_from_request(qp, d->command);
}

#if HAS_ESCAPE
/* With an escape, this has the last word on the command, whatever the status. `said` gets `safe_time` and `escaping`.
 */
APART void sample_escape(Sample *s, Sampling *memory, const Problem *qp, Decision *d, double *said) {
    const int doubted = mismatch_of(s, &memory->watch);
    Reason doubt = REASON_NONE;
    Promise promise;
    if (doubted) doubt = REASON_MISMATCH;
    else if (memory->history.voided) doubt = REASON_CLOCK;
    else if (s->is_below_floor) doubt = REASON_OUTSIDE;
    s->steering.search = &s->search;
    start_box(s, &memory->watch, s->steering.start);
    promise = escape_decide(&s->steering, &memory->plan, qp, d, doubt, doubted);
    said[0] = promise.safe_time;
    said[1] = promise.escaping;
}
#endif

/* Take note of what was really sent, whatever its status. */
APART void sample_remember(const Sample *s, Sampling *memory, const Decision *d) {
    const Search *search = &s->search;
    Watch *watch = &memory->watch;
    memcpy(watch->given, search->given, sizeof watch->given);
    watch->is_predicted = search->has_prediction;
    for (int j = 0; j < N_CONTROLS && watch->is_predicted && !search->setting.delay; j++)
        watch->is_predicted = search->predicted_for.of[j].low == d->command[j];
    if (watch->is_predicted) set_of(&watch->states, search->predicted);
    for (int line = 0; line < N_TRACKED; line++)
        watch->rates[line] = d->status == STATUS_OK ? search->flow.rates[line].range : iv_point(0);
    watch->is_trusted = !memory->history.voided;
    /* Without a monitor, the first proof after an alarm starts afresh. */
    watch->is_usable = IS_MONITORED || d->status == STATUS_OK;
    history_remember(&memory->history, d->command);
}
