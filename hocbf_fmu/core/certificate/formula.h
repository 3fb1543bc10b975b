/* A function of the plant's variables, enclosed on a box by affine arithmetic. `formula.py` is its twin.
 *
 * A formula is a constant table of instructions. Each gives a form: an affine function of the variables, and
 * a bound on how far the true value is from it. The results are left in the first registers. */

/* At each z of the box, the true value is within `remainder` of value + slopes . (z - point). It also lies in
 * `range`. Where it may be undefined, the range is unknown and the remainder is NaN. */
typedef struct {
    double value, remainder;
    double spread; /* at least |slopes . (z - point)| */
    Interval range;
    int count;                     /* of its slopes */
    const Place *lines;            /* the variable of each slope */
    double slopes[FORM_WIDTH + 1]; /* the last stays zero, and stands for each slope that a form lacks */
} Form;

/* The box point +- radii on which a formula was enclosed. */
typedef struct {
    double point[MOST_ARGUMENTS], radii[MOST_ARGUMENTS];
} Linearisation;

/* Both are NaN if the interval is unknown or too wide to compute with. */
HOT void middle_and_radius(Interval side, double *middle, double *radius) {
    *middle = 0.5 * side.low + 0.5 * side.high;
    *radius = iv_max(side.high - *middle, *middle - side.low) * (1 + SUM_ROUNDING);
    if (RARELY(!(side.low <= side.high && *radius < LARGEST_RADIUS))) *middle = *radius = NAN;
}

HOT double iv_magnitude(Interval side) { return iv_max(-side.low, side.high); }

/* The end at which a function with this slope is least. */
HOT double iv_lower_end(Interval side, double slope) { return slope < 0 ? side.high : side.low; }

/* Make it the form that knows nothing but a range. */
HOT void form_flat(Form *form, Interval enclosure) {
    middle_and_radius(enclosure, &form->value, &form->remainder);
    form->spread = 0;
    form->range = enclosure;
    for (int k = 0; k < form->count; k++) form->slopes[k] = 0;
}

/* An operand of an instruction. `places` says where it keeps each slope of the result. */
typedef struct {
    const Form *form;
    const Place *places;
} Operand;

/* value + a_share (a - a.value) + b_share (b - b.value), where `value` may have been rounded. */
HOT void form_combine(Form *RESTRICT form, Operand a, double a_share, Operand b, double b_share, double value,
                      const double *radii) {
    double spread = 0;
    for (int k = 0; k < form->count; k++) {
        const double slope = a_share * a.form->slopes[a.places[k]] + b_share * b.form->slopes[b.places[k]];
        form->slopes[k] = slope;
        spread += fabs(slope) * radii[form->lines[k]];
    }
    form->value = value;
    form->spread = spread * (1 + SUM_ROUNDING);
    form->remainder = fabs(a_share) * (a.form->remainder + SUM_ROUNDING * a.form->spread)
                      + fabs(b_share) * (b.form->remainder + SUM_ROUNDING * b.form->spread)
                      + SUM_ROUNDING * fabs(value);
}

HOT void form_scale(Form *form, Operand a, double share, const double *radii) {
    form_combine(form, a, share, a, 0, share * a.form->value, radii);
}

/* All that the affine function and the remainder allow. */
HOT Interval form_reach(const Form *form) {
    const double radius = (form->spread + form->remainder) * (1 + SUM_ROUNDING) + SUM_ROUNDING * fabs(form->value);
    return iv(form->value - radius, form->value + radius);
}

/* Finish a form: cover its rounding, and take the better of the two bounds at each end. */
HOT void form_within(Form *form, Interval enclosure) {
    Interval affine;
    form->remainder = form->remainder * (1 + SUM_ROUNDING) + UNDERFLOW_ERROR;
    affine = form_reach(form);
    if (RARELY(!(iv_valid(enclosure) && affine.high - affine.low < INFINITY))) form_flat(form, enclosure);
    else form->range = iv(iv_max(affine.low, enclosure.low), iv_min(affine.high, enclosure.high));
}

/* The range of a - b. It uses `form` as room. */
static Interval form_difference(Form *form, Operand a, Operand b, const double *radii) {
    form_combine(form, a, 1, b, -1, a.form->value - b.form->value, radii);
    return iv_meet(iv_add(a.form->range, iv_neg(b.form->range)), form_reach(form));
}

/* share a + (1 - share) b + shift. */
static void form_blend(Form *form, Operand a, double share, Operand b, double shift, const double *radii) {
    const double a_part = share * a.form->value, b_part = (1 - share) * b.form->value;
    form_combine(form, a, share, b, 1 - share, a_part + b_part + shift, radii);
    form->remainder += SUM_ROUNDING * (fabs(a_part) + fabs(b_part));
}

/* The larger of two forms lies on or above any blend of them, and at most `gap` above this one. */
APART void form_chord(Form *form, Operand a, Operand b, const double *radii) {
    const Interval difference = form_difference(form, a, b, radii);
    double share, gap;
    if (difference.low >= 0 || difference.high <= 0) {
        form_scale(form, difference.low >= 0 ? a : b, 1, radii);
        return;
    }
    share = difference.high / (difference.high - difference.low);
    gap = iv_max((1 - share) * difference.high, -share * difference.low);
    form_blend(form, a, share, b, 0.5 * gap, radii);
    form->remainder += 0.5 * gap;
}

/* Where either branch may apply, the value is within half their difference of their mean. */
APART void form_select(Form *form, Interval test, Operand a, Operand b, const double *radii) {
    double gap;
    if (test.low >= 0 || test.high < 0) {
        form_scale(form, test.low >= 0 ? a : b, 1, radii);
        return;
    }
    gap = iv_magnitude(form_difference(form, a, b, radii));
    form_blend(form, a, 0.5, b, 0, radii);
    form->remainder += 0.5 * gap;
}

/* Slopes that leave a wider remainder than the plain range does are of no use. */
HOT void form_narrow(Form *form, Operand a, Interval enclosure, const double *radii) {
    form_flat(form, enclosure);
    if (!(a.form->remainder <= form->remainder + NARROWING_ALLOWANCE * (1 + fabs(form->value)))) return;
    form_scale(form, a, 1, radii);
    form->remainder += SUM_ROUNDING * iv_magnitude(enclosure); /* so it also covers the math library's own answer */
}

HOT Interval range_of(int operation, Interval a, Interval b, Interval c) {
    double middle, radius;
    switch (operation) {
    case OPERATION_MULTIPLY: return iv_mul(a, b);
    case OPERATION_ADD: return iv_add(a, b);
    case OPERATION_SUBTRACT: return iv_add(a, iv_neg(b));
    case OPERATION_NEGATE: return iv_neg(a);
    case OPERATION_SQUARE: return iv_power(a, 2);
    case OPERATION_LARGER: return iv_larger(a, b);
    case OPERATION_SELECT: return iv_select(c, a, b);
    case OPERATION_MIDDLE: middle_and_radius(a, &middle, &radius); return iv_point(middle);
    default: return b;
    }
}

/* The form of an operation's result. */
HOT void form_of(int operation, const Instruction *instruction, Form *registers, const double *radii) {
    Form *form = &registers[instruction->result];
    const Form *x = &registers[instruction->first], *y = &registers[instruction->second];
    const Operand a = {x, FORMULA_PLACES + instruction->first_places},
                  b = {y, FORMULA_PLACES + instruction->second_places};
    const Interval test = registers[instruction->third].range,
                   enclosure = range_of(operation, x->range, y->range, test);
    const double x_reach = x->spread + x->remainder;
    if (!instruction->count) {
        form_flat(form, enclosure);
        return;
    }
    switch (operation) {
    case OPERATION_MULTIPLY:
        form_combine(form, a, y->value, b, x->value, x->value * y->value, radii);
        form->remainder += x_reach * (y->spread + y->remainder);
        break;
    case OPERATION_ADD: form_combine(form, a, 1, b, 1, x->value + y->value, radii); break;
    case OPERATION_SUBTRACT: form_combine(form, a, 1, b, -1, x->value - y->value, radii); break;
    case OPERATION_NEGATE: form_scale(form, a, -1, radii); break;
    case OPERATION_SQUARE: /* the square of the deviation lies between zero and x_reach squared */
        form_combine(form, a, x->value, a, x->value, x->value * x->value + 0.5 * x_reach * x_reach, radii);
        form->remainder += 0.5 * x_reach * x_reach;
        break;
    case OPERATION_LARGER: form_chord(form, a, b, radii); break;
    case OPERATION_SELECT: form_select(form, test, a, b, radii); break;
    default: form_narrow(form, a, enclosure, radii);
    }
    form_within(form, enclosure);
}

/* What a formula's instructions read and write. */
typedef struct {
    const Interval *box;
    const double *given;
    Linearisation *on;
    Form *registers;
} Machine;

/* Each common operation has a case of its own, so that the compiler makes a lean copy of `form_of` for it. */
HOT void execute(const Instruction *instruction, Machine machine) {
    Form *registers = machine.registers, *form = &registers[instruction->result];
    const double *radii = machine.on->radii;
    const Place first = instruction->first;
    form->count = instruction->count;
    form->lines = FORMULA_PLACES + instruction->lines;
    switch (instruction->operation) {
    case OPERATION_CONSTANT: form_flat(form, FORMULA_CONSTANTS[first]); break;
    case OPERATION_GIVEN: form_flat(form, iv_point(machine.given[first])); break;
    case OPERATION_LINE:
        form->value = machine.on->point[first];
        form->remainder = 0;
        form->spread = radii[first];
        form->range = machine.box[first];
        form->slopes[0] = 1;
        if (RARELY(isnan(form->value))) form_flat(form, form->range);
        break;
    case OPERATION_CALL:
        form_flat(form,
                  formula_function(instruction->third, registers[first].range, registers[instruction->second].range));
        break;
    case OPERATION_ADD: form_of(OPERATION_ADD, instruction, registers, radii); break;
    case OPERATION_SUBTRACT: form_of(OPERATION_SUBTRACT, instruction, registers, radii); break;
    case OPERATION_MULTIPLY: form_of(OPERATION_MULTIPLY, instruction, registers, radii); break;
    default: form_of(instruction->operation, instruction, registers, radii);
    }
}

APART void execute_all(const Instruction *instructions, long count, Machine machine) {
    for (long i = 0; i < count; i++) execute(&instructions[i], machine);
}

/* Get ready to enclose a formula on the first `lines` sides of a box.
 * An unknown line gets the radius zero here. Its point is NaN, and no form has a slope by it. */
HOT Machine machine_on(const Interval *box, int lines, const double *given, Linearisation *on, Form *registers) {
    const Machine machine = {box, given, on, registers};
    for (int line = 0; line < lines; line++) {
        middle_and_radius(box[line], &on->point[line], &on->radii[line]);
        if (RARELY(isnan(on->point[line]))) on->radii[line] = 0;
    }
    return machine;
}
