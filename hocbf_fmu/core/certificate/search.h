/* A sampled controller's step: search for a command, and give status 0 only if the tube proves it safe.
 * Nothing in the search needs to be exact. */

#define ROUNDS 6
#define RESCUES 3
#define INSTANTS 3 /* psi_m is asked for at the start, the middle and the end of the hold */
#define FIRST_AIM (N_HARD - INSTANTS * N_AIMS)

typedef struct {
    int samples, doubted; /* so far, up to a limit; still to come with a step of the wrong length in them */
    int delay;            /* at the last sample */
    double time;
    Interval expected[N_TRACKED];
    double sent[1 + MOST_DELAY][N_CONTROLS]; /* the very first command, and then the others from the newest on */
} Sampling;

/* psi_m or a barrier, for one command: its least value, its slopes, and its value at the centre. */
typedef struct {
    int found;
    double least, slopes[N_CONTROLS], nominal, tolerance;
} Aim;

typedef struct {
    Aim rows[INSTANTS * N_AIMS], floors[N_CERTIFIED];
} Aims;

typedef struct {
    Sampling *memory;
    const Frame *f;
    Tubes *room;
    Aims *aims;
    int delay, noisy, outside, is_narrowed;
    double period, time, rest[N_CONTROLS];
    Interval measured[N_TRACKED + N_WITHIN], narrowed[N_TRACKED];
} Sample;

HOT double command_dot(const double *a, const double *b) {
    double sum = 0;
    for (int j = 0; j < N_CONTROLS; j++) sum += a[j] * b[j];
    return sum;
}

static int same_command(const double *a, const double *b) {
    for (int j = 0; j < N_CONTROLS; j++) {
        if (a[j] != b[j]) return 0;
    }
    return 1;
}

static const double NO_COMMAND[N_CONTROLS] = {0};

/* The measured box, cut to what the last sample expected, unless the two contradict each other. */
static void sample_narrow(Sample *s) {
    Interval box[N_TRACKED];
    int differs = 0;
    for (int i = 0; i < N_TRACKED; i++) {
        const Interval now = s->measured[i], expected = s->memory->expected[i];
        /* For a plant's own rounding. */
        const double more = 0.01 * (now.high - now.low) + 1e-6 * (fabs(now.low) + fabs(now.high)) + 1e-9;
        if (!(expected.low - more <= now.high && now.low <= expected.high + more)) return;
        box[i] = iv(iv_max(now.low, expected.low - more), iv_min(now.high, expected.high + more));
        differs |= box[i].low != now.low || box[i].high != now.high;
    }
    memcpy(s->narrowed, box, sizeof box);
    s->is_narrowed = differs;
}

/* No status 0 until the commands on their way have acted. */
static void doubt(Sampling *memory, int delay) {
    if (memory->doubted <= delay) memory->doubted = delay + 1;
}

static void sample_begin(Sample *s) {
    Sampling *memory = s->memory;
    Interval setting[2 + N_CONTROLS];
    double allowed, time;
    enclosed_setting(s->f, setting);
    s->period = middle_of(setting[0]);
    s->delay = (int)middle_of(setting[1]);
    for (int j = 0; j < N_CONTROLS; j++) s->rest[j] = middle_of(setting[2 + j]);
    /* A time that is not finite is a bad input, but no sign of a wrong step. */
    s->time = time = isfinite(s->f->time) ? s->f->time : memory->time + s->period;
    allowed = CLOCK_SLACK * s->period;
    if ((memory->samples && !(fabs(time - memory->time - s->period) <= allowed + 4.5e-16 * fabs(time)))
        || !(fabs(s->f->span - s->period) <= allowed))
        doubt(memory, s->delay);
    if (memory->samples && s->delay != memory->delay) doubt(memory, s->delay + memory->delay);
    enclosed_measured(s->f, s->measured);
    s->noisy = s->outside = s->is_narrowed = 0;
    for (int i = 0; i < N_TRACKED; i++) s->noisy |= s->measured[i].low < s->measured[i].high;
    for (int i = 0; i < N_WITHIN; i++) s->outside |= s->measured[N_TRACKED + i].high < 0;
    memcpy(s->narrowed, s->measured, sizeof s->narrowed);
    if (s->noisy && memory->samples && !memory->doubted) sample_narrow(s);
}

/* What the plant may hold until the first command arrives. Gives their number. */
static int sample_holds(const Sample *s, const double *command, const double **holds) {
    holds[0] = s->rest;
    holds[1] = s->memory->samples ? s->memory->sent[0] : command;
    return s->memory->samples < s->delay ? 2 : 1;
}

/* Hold the command of a step of the delay. The initial output stands for all from zero to it. */
static void sample_hold(const Sample *s, Tube *tube, int step, const double *hold) {
    const int age = s->delay - step;
    const double *acting = age && age <= s->memory->samples ? s->memory->sent[age] : hold;
    tube_hold(tube, s->f, s->room, acting, acting == s->rest ? NO_COMMAND : acting);
}

/* The set when this sample's command arrives. 0 if it is lost. */
static int sample_delayed(const Sample *s, Tube *tube, const Interval *box, const double *hold, int steered) {
    const int stride = (s->delay + GATHERINGS - 1) / GATHERINGS;
    tube_begin(tube, s->period, box);
    for (int step = 0; step < s->delay; step++) {
        sample_hold(s, tube, step, hold);
        if (!tube_advance(tube, s->f, s->room, 2, steered)) return 0;
        if ((step + 1) % stride == 0) tube_gather(tube);
    }
    return 1;
}

/* Add to an aim's slopes how the controls move it through the states, and keep it if it is the worst so far. */
static void keep_worst(Aim *kept, Aim aim, const Tube *tube, const Interval *slopes) {
    double sum = 0;
    for (int j = 0; j < N_CONTROLS; j++) {
        double pull = 0;
        for (int k = 0; k < N_TRACKED; k++) pull += middle_of(slopes[k]) * tube->levers[j][k];
        sum += aim.slopes[j] += pull;
    }
    if (isfinite(aim.least + sum + aim.tolerance) && (!kept->found || aim.least < kept->least)) *kept = aim;
}

static void sample_collect_rows(const Sample *s, const Tube *tube, int instant) {
    const Interval share = iv_point((double)instant / (INSTANTS - 1));
    Interval margins[N_CERTIFIED];
    for (int k = 0; k < N_CERTIFIED; k++) margins[k] = iv_point(tube->margins[k]);
    enclosed_rows(s->f, tube->held, tube->points, margins, &share, s->room->rows);
    for (int i = 0; i < N_AIMS; i++) {
        const Interval *found = s->room->rows + i * PIECE_WIDTH, *slopes = found + 2;
        const Image image = tube_image(tube, found[0], slopes, NULL);
        const double cost = fabs(middle_of(found[1])) * tube->margins[AIM_OWNERS[i]];
        Aim aim = {1, image.centre - image.reach - image.slack, {0}, image.centre + cost, 0.5 * cost};
        for (int j = 0; j < N_CONTROLS; j++) aim.slopes[j] = middle_of(slopes[N_TRACKED + j]);
        keep_worst(&s->aims->rows[instant * N_AIMS + i], aim, tube, slopes);
    }
}

/* The tube has just been judged, so its barriers' slopes are still in the room. */
static void sample_collect_floors(const Sample *s, const Tube *tube) {
    for (int k = 0; k < N_CERTIFIED; k++) {
        const Aim aim = {1, tube->floors[k] - tube->margins[k], {0}, tube->floors[k], 0};
        keep_worst(&s->aims->floors[k], aim, tube, s->room->levels + k * (3 + N_TRACKED) + 3);
    }
}

/* Whether the command is proved safe. It leaves the worst of each row, and of each barrier. */
static int sample_trial(const Sample *s, const Interval *box, const double *command, int arrived) {
    const double *holds[2];
    const int count = sample_holds(s, command, holds);
    Tube *tube = &s->room->trial;
    int safe = 1, in_time;
    for (int i = 0; i < INSTANTS * N_AIMS; i++) s->aims->rows[i].found = 0;
    for (int k = 0; k < N_CERTIFIED; k++) s->aims->floors[k].found = 0;
    for (int k = 0; k < count; k++) {
        if (arrived) *tube = s->room->arrival;
        else if (!sample_delayed(s, tube, box, holds[k], holds[k] == command)) return 0;
        tube_hold(tube, s->f, s->room, command, command);
        in_time = tube->safe; /* or else no command can help */
        for (int instant = 0; instant < INSTANTS; instant++) {
            if (instant && !tube_advance(tube, s->f, s->room, 1, 1)) break;
            sample_collect_rows(s, tube, instant);
            if (instant && in_time && !tube->safe) sample_collect_floors(s, tube);
        }
        safe = safe && tube->safe;
    }
    return safe;
}

/* Aims as rows of the QP, around the command `u`. Gives the number that were found. */
static int write_aims(Row *rows, const Aim *aims, int count, const double *u) {
    int found = 0;
    memset(rows, 0, (size_t)count * sizeof *rows);
    for (int i = 0; i < count; i++) {
        if (!aims[i].found) continue;
        memcpy(rows[i].a, aims[i].slopes, sizeof aims[i].slopes);
        /* The overshoot lets a slightly curved row be met at the next try. */
        rows[i].b = aims[i].least - 0.002 * fabs(aims[i].least) - command_dot(aims[i].slopes, u);
        found++;
    }
    return found;
}

/* Look for a command that is proved from the narrowed box: this, or one that lifts the barriers' bounds.
 * Those take the places of the barriers' plain rows. */
static int sample_rescue(const Sample *s, Problem *qp, Workspace *work, double *u) {
    double other[N_CONTROLS];
    memcpy(other, u, sizeof other);
    for (int attempt = 0; attempt < RESCUES; attempt++) {
        if ((attempt || s->is_narrowed) && sample_trial(s, s->narrowed, other, 0)) {
            memcpy(u, other, sizeof other);
            return 1;
        }
        if (!write_aims(qp->hard, s->aims->floors, N_CERTIFIED, other) || attempt == RESCUES - 1) break;
        write_aims(qp->hard + FIRST_AIM, s->aims->rows, INSTANTS * N_AIMS, other);
        if (decide(qp, work, other) != STATUS_OK) break;
    }
    return 0;
}

static int breaks_a_constraint(const Problem *qp, const double *u) {
    for (int i = N_REPLACED; i < FIRST_AIM; i++) {
        double size = 0;
        for (int j = 0; j < N_CONTROLS; j++) size += fabs(qp->hard[i].a[j] * u[j]);
        if (command_dot(qp->hard[i].a, u) + qp->hard[i].b < -1e-9 * (fabs(qp->hard[i].b) + size)) return 1;
    }
    return 0;
}

static Status sample_decide(const Sample *s, Problem *qp, Workspace *work, Status status, double *u) {
    const int arrived = s->memory->samples >= s->delay
                        && sample_delayed(s, &s->room->arrival, s->measured, s->rest, 0);
    const Aim *aims = s->aims->rows;
    double last[N_CONTROLS] = {0};
    int feasible = status != STATUS_INFEASIBLE, safe = 0, unmet = 0;
    memset(qp->hard, 0, N_REPLACED * sizeof qp->hard[0]);
    for (int attempt = 0; attempt < ROUNDS; attempt++) {
        double better[N_CONTROLS] = {0}, move[N_CONTROLS];
        int complete = 1, settled = attempt > 0;
        Status outcome;
        safe = sample_trial(s, s->measured, u, arrived);
        for (int i = 0; i < N_AIMS; i++) complete = complete && aims[i].found;
        if (!complete) break; /* nothing better is known than the command at hand */
        write_aims(qp->hard + FIRST_AIM, aims, INSTANTS * N_AIMS, u);
        outcome = decide(qp, work, better);
        feasible = outcome == STATUS_OK;
        if (outcome == STATUS_SOLVER_FAILED) break;
        for (int j = 0; j < N_CONTROLS; j++) move[j] = better[j] - u[j];
        for (const Aim *aim = aims; aim < aims + INSTANTS * N_AIMS; aim++) {
            if (!aim->found) continue;
            settled = settled && (aim->least >= -aim->tolerance || !feasible)
                      && fabs(command_dot(aim->slopes, move))
                             <= 0.01 * fabs(command_dot(aim->slopes, last)) + aim->tolerance;
        }
        if (settled || same_command(better, u) || attempt == ROUNDS - 1) break;
        memcpy(u, better, sizeof better);
        memcpy(last, move, sizeof move);
    }
    for (int i = 0; i < N_AIMS; i++) unmet |= aims[i].found && aims[i].nominal < 0;
    safe = safe || sample_rescue(s, qp, work, u);

    if ((!feasible && (unmet || !safe)) || breaks_a_constraint(qp, u)) return STATUS_INFEASIBLE;
    return safe && !s->outside && !s->memory->doubted ? STATUS_OK : STATUS_OUTSIDE;
}

static void sample_remember(const Sample *s, const double *u, Status status) {
    Sampling *memory = s->memory;
    Tube *tube = &s->room->trial;
    const double *holds[2];
    /* After an alarm, the next proof starts afresh. */
    const int count = s->noisy && status == STATUS_OK ? sample_holds(s, u, holds) : 0;
    for (int i = 0; i < N_TRACKED; i++) memory->expected[i] = iv_point(NAN);
    for (int k = 0; k < count; k++) {
        int found;
        tube_begin(tube, s->period, s->narrowed);
        sample_hold(s, tube, 0, s->delay ? holds[k] : u);
        found = tube_advance(tube, s->f, s->room, 2, 0);
        for (int i = 0; i < N_TRACKED; i++) {
            const Interval side = found ? tube->box[i] : iv_point(NAN);
            memory->expected[i] = k ? iv_hull(memory->expected[i], side) : side;
        }
    }
    for (int age = s->delay; age > 1; age--) memcpy(memory->sent[age], memory->sent[age - 1], sizeof memory->sent[0]);
    memory->delay = s->delay;
    memcpy(memory->sent[1], u, sizeof memory->sent[0]);
    if (!memory->samples) memcpy(memory->sent[0], u, sizeof memory->sent[0]);
    memory->samples += memory->samples <= MOST_DELAY;
    memory->doubted -= memory->doubted > 0;
    memory->time = s->time;
}

/* `u` and `status` are those of the plain controller. With no `qp`, they stand. */
static Status sampled_step(Sampling *memory, Tubes *room, const Frame *f, Problem *qp, Workspace *work,
                           Status status, double *u) {
    Sample s;
    Aims aims;
    s.aims = &aims;
    s.memory = memory;
    s.f = f;
    s.room = room;
    sample_begin(&s);
    if (qp) status = sample_decide(&s, qp, work, status, u);
    sample_remember(&s, u, status);
    return status;
}

static inline void sampled_resume(Sampling *memory) {
    for (int i = 0; i < N_TRACKED; i++) memory->expected[i] = iv_point(NAN);
}

/* What an FMU shows before its first step. The proof covers a plant that holds it. */
static inline void sampled_rest(const Frame *f, double *u) {
    Interval setting[2 + N_CONTROLS];
    enclosed_setting(f, setting);
    for (int j = 0; setting[1].low > 0 && j < N_CONTROLS; j++) u[j] = middle_of(setting[2 + j]);
}
