/* The types of the tables that say what the certificate knows of one model. `design.py` is its twin. */

/* A state of the proof: a state of the model, a signal with a rate, or time. */
typedef struct {
    int source;     /* the place of its measurement among the given numbers, or UNMEASURED */
    double start;   /* where an unmeasured state begins */
    double floor;   /* minus infinity if it has none */
    int may_vanish; /* it is a signal with dropouts, so it may come back anywhere */
} Tracked;

/* A list in FORMULA_PLACES. */
typedef struct {
    Place first, count;
} Span;

/* One operation of a formula; `formula.py` says what each does. */
typedef struct {
    Place operation, result, first, second, third;
    Place count; /* of the result's slopes; with none, only its range is computed */
    /* Three lists in FORMULA_PLACES: the line of each slope, and where the first two operands keep it. */
    Place lines, first_places, second_places;
} Instruction;
