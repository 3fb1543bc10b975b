/* What every model shares: its table of variables, the state of an instance, and the log. */

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(_M_FP_FAST)
#error "Fast math removes the tests for NaN on which the fallback depends. Compile without it."
#endif

/* C has no arrays of length 0. */
#define AT_LEAST_ONE(n) ((n) > 0 ? (n) : 1)
#define FIRST_PARAMETER (N_INPUTS + N_OUTPUTS)

/* For speed only: the usual step is one function, and all else stays out of its way. */
#if defined(__GNUC__)
#define HOT static inline __attribute__((always_inline))
#define APART static __attribute__((noinline))
#define RARELY(condition) __builtin_expect(condition, 0)
#else
#define HOT static inline
#define APART static
#define RARELY(condition) (condition)
#endif

typedef enum { ROLE_INPUT, ROLE_OUTPUT, ROLE_FIXED, ROLE_TUNABLE } Role;

static const struct {
    const char *name;
    Role role;
    int integer;
    double start;
} VARIABLES[N_VARIABLES] = MODEL_VARIABLES;

/* The states of the standard's two state machines, as bits. */
enum {
    INSTANTIATED = 1,
    INITIALIZING = 2,
    STEPPING = 4,
    EVENT_MODE = 8,
    CONTINUOUS_MODE = 16,
    TERMINATED = 32,
    FAILED = 64,
    RUNNING = STEPPING | EVENT_MODE | CONTINUOUS_MODE,
    ANY_PHASE = 127
};

/* All that fmi2GetFMUstate saves. */
typedef struct {
    double values[N_VARIABLES];                  /* by value reference */
    double constants[AT_LEAST_ONE(N_CONSTANTS)]; /* from the last parameters that made sense */
    double first_inputs[AT_LEAST_ONE(N_INPUTS)];
    double time;
    int phase;
    int under_way; /* time has begun to pass */
    int retune;    /* a parameter has changed */
    int refused;   /* the parameters make no sense */
    int stale;     /* the outputs are older than an input */
    int model_exchange;
    int steady;    /* a co-simulation is under way with good parameters, so a step has little to check */
} State;

typedef struct {
    State state;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    char *name;
    void *workspace;
} Instance;

/* Warnings and errors are always logged: there is nothing else to switch off. */
static fmi2Status say(const Instance *self, fmi2Status status, const char *format, ...) {
    char text[1024], escaped[2 * sizeof text], *end = escaped;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    /* The logger takes a printf format, and the standard gives # a meaning too. */
    for (const char *next = text; *next; next++) {
        if (*next == '%' || *next == '#') *end++ = *next;
        *end++ = *next;
    }
    *end = 0;
    if (self->logger) {
        const char *category = status == fmi2Warning ? "logStatusWarning" : "logStatusError";
        self->logger(self->environment, self->name, status, category, escaped);
    }
    return status;
}

/* After an error the instance computes nothing more, until it is reset or given a saved state. */
static Instance *failing(Instance *self) {
    self->state.phase = FAILED;
    self->state.steady = 0;
    return self;
}

/* Branches in which NaN is never lost. */
#define PICK(test, yes, no) ((test) >= 0 ? (yes) : (test) < 0 ? (no) : NAN) /* computes one branch only */
static inline double larger(double a, double b) { return a >= b ? a : b > a ? b : NAN; }
static inline double smaller(double a, double b) { return a <= b ? a : b < a ? b : NAN; }
static inline double sign_of(double x) { return x > 0 ? 1 : x < 0 ? -1 : x; }
static inline double at_least(double number, double x) { return number > x ? number : x; }
static inline double at_most(double number, double x) { return number < x ? number : x; }
