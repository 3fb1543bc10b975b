/* When each command acts: the clock, and the commands on their way. `timing.py` is its twin. */

#define N_SENT (MOST_DELAY + 2) /* the oldest may still act within a window of jitter */

/* The loop's parameters at one sample. */
typedef struct {
    double period, jitter, errors[N_TRACKED];
    int delay;
    Interval first_output[N_CONTROLS];
} Setting;

/* The earlier samples, as far as they decide when which command acts. */
typedef struct {
    int samples; /* so far, but at most N_SENT */
    int newest;  /* its place in the ring `sent` */
    double sent[N_SENT][N_CONTROLS], first[N_CONTROLS];
    double time;  /* of the last sample */
    Interval due; /* where the last sample's instant on the exact grid can have been */
    int voided;   /* this many samples can prove nothing, because of a wrong step */
    double period, jitter;
    int delay;
} History;

/* A box of commands. */
typedef struct {
    Interval of[N_CONTROLS];
} Commands;

static void setting_of(Setting *setting, const double *given, Linearisation *on, Form *forms) {
    run_setting(machine_on(NULL, 0, given, on, forms));
    setting->period = forms[0].range.low;
    setting->delay = (int)forms[1].range.low;
    setting->jitter = forms[2].range.high;
    for (int j = 0; j < N_CONTROLS; j++) setting->first_output[j] = forms[3 + j].range;
    for (int i = 0; i < N_TRACKED; i++) setting->errors[i] = forms[3 + N_CONTROLS + i].range.high;
}

/* Take note of this sample. If it is off the grid, give 1, and in `elapsed` the time since the last one.
 * After a change of the period, the delay or the jitter that is NaN, because it is unknown which command acted. */
HOT int check_clock(History *history, const Setting *setting, double given_time, double span, double *elapsed) {
    const double period = setting->period, drift = CLOCK_TOLERANCE * period;
    const double time = isfinite(given_time) ? given_time : history->time + period; /* no sign of a wrong step */
    const double room = setting->jitter + TIME_ROUNDING * fabs(time), end = time + span - period;
    const int is_retimed =
        history->samples > 0
        && (history->period != period || history->delay != setting->delay || history->jitter != setting->jitter);
    Interval due = iv(iv_max(history->due.low + period - drift, time - room),
                      iv_min(history->due.high + period + drift, time + room));
    const int is_off = history->samples > 0 && (is_retimed || !iv_valid(due)), voided = setting->delay + 1 + is_retimed;
    if (is_off || !history->samples) due = iv(time - room, time + room);
    /* The coming step must end on the grid too. */
    if ((is_off || !(due.low - drift - room <= end && end <= due.high + drift + room)) && history->voided < voided)
        history->voided = voided;
    *elapsed = is_retimed ? NAN : is_off ? time - history->time : period;
    history->time = time;
    history->due = due;
    history->period = period;
    history->jitter = setting->jitter;
    history->delay = setting->delay;
    return is_off;
}

HOT void history_remember(History *history, const double *command) {
    history->newest = (history->newest + 1) % N_SENT;
    for (int j = 0; j < N_CONTROLS; j++) {
        if (!history->samples) history->first[j] = command[j];
        history->sent[history->newest][j] = command[j];
    }
    if (history->samples < N_SENT) history->samples++;
    if (history->voided > 0) history->voided--;
}

HOT Commands exactly(const double *command) {
    Commands box;
    for (int j = 0; j < N_CONTROLS; j++) box.of[j] = iv_point(command[j]);
    return box;
}

/* The command that was sent this many samples ago, if there was one. */
HOT Commands acting(const History *history, int age, const Commands *otherwise) {
    return age <= history->samples ? exactly(history->sent[(history->newest + 1 - age + N_SENT) % N_SENT]) : *otherwise;
}

/* From zero to the block's first output. */
HOT Commands idle(const Setting *setting) {
    Commands box;
    for (int j = 0; j < N_CONTROLS; j++) box.of[j] = iv_hull(setting->first_output[j], iv_point(0));
    return box;
}

/* All that the plant may apply until the first command arrives. */
HOT Commands before_first(const History *history, const Setting *setting) {
    Commands box = idle(setting);
    for (int j = 0; j < N_CONTROLS && history->samples; j++)
        box.of[j] = iv_hull(box.of[j], iv_point(history->first[j]));
    return box;
}

/* Put a command into the lines from `first` on. The search needs sensitivities to the one it tries. */
static void place_command(Zonotope *z, int first, Commands command, int is_tried) {
    for (int j = 0; j < N_CONTROLS; j++) {
        zonotope_set_line(z, first + j, command.of[j]);
        z->sensitivities[first + j][j] = is_tried;
    }
}

/* Let the next command take over. With jitter, that takes a window of time in which either may act.
 * The window is twice the jitter long. A measurement lies anywhere within one, so a set that starts or ends
 * `at_measurement` passes any share of it. */
HOT void hand_over(Flow *flow, Zonotope *z, const Setting *setting, Commands command, int is_tried,
                   int at_measurement) {
    const double duration = at_measurement ? setting->jitter : 2 * setting->jitter;
    place_command(z, setting->jitter != 0 ? N_LINES : N_TRACKED, command, is_tried);
    if (setting->jitter != 0) flow_switch(flow, z, N_LINES, duration, duration * (at_measurement + SUM_ROUNDING));
}

/* Go on from the end of one window to the start of the next. */
HOT void hold_to_window(Flow *flow, Zonotope *z, const Setting *setting, double period) {
    flow_advance(flow, z, period - 2 * setting->jitter, 2 * CLOCK_TOLERANCE * period);
}
