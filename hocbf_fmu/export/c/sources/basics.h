/* C has no arrays of length 0. */
#define AT_LEAST_ONE(n) ((n) > 0 ? (n) : 1)

/* For speed only: the usual step is one function, and all else stays out of its way.
 * A build for debugging or for size would only grow by that. */
#if defined(__GNUC__)
#if defined(__OPTIMIZE__) && !defined(__OPTIMIZE_SIZE__)
#define HOT static inline __attribute__((always_inline, unused))
#else
#define HOT static inline __attribute__((unused))
#endif
#define APART static __attribute__((noinline, unused))
#define RARELY(condition) __builtin_expect(condition, 0)
#define RESTRICT __restrict__
#else
#define HOT static inline
#define APART static
#define RARELY(condition) (condition)
#define RESTRICT
#endif

typedef MODEL_state State;

/* What the equations read: inputs, parameters, what depends on those alone, memory, and the coming step. */
typedef struct {
    const double *in, *p, *c, *m;
    const double *o; /* what the certificate has observed */
    double time, span;
    double *t; /* scratch */
} Frame;

/* Branches in which NaN is never lost. */
HOT double larger(double a, double b) { return a >= b ? a : b > a ? b : NAN; }
HOT double smaller(double a, double b) { return a <= b ? a : b < a ? b : NAN; }
HOT double sign_of(double x) { return x > 0 ? 1 : x < 0 ? -1 : x; }
HOT double at_least(double number, double x) { return number > x ? number : x; }
HOT double at_most(double number, double x) { return number < x ? number : x; }
