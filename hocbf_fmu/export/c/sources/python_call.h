/* The library behind `model.controller(runtime="native")`. `export/call/native.py` is the other side.
 *
 * It reads the keywords and builds the answer itself, because doing that in Python takes longer than a step.
 * Many installations lack Python's headers, so it declares the little that it uses of Python's stable ABI
 * and of NumPy's.
 * Its names have no underscore, so none can be one of the core's, which start with the model's name and one. */

#if defined(_WIN32)
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

typedef void *Object; /* PyObject * */

typedef struct { /* the start of NumPy's PyArrayObject_fields, after Python's own header */
    char *data;
    int dimensions;
    const ptrdiff_t *shape, *strides;
    Object base, dtype;
} Array;

typedef struct { /* PyMethodDef */
    const char *name;
    Object (*function)(Object self, Object arguments, Object keywords);
    int flags;
    const char *docstring;
} Method;

#define TAKESKEYWORDS 3 /* METH_VARARGS | METH_KEYWORDS */

typedef struct {
    void (*keep)(Object), (*release)(Object), (*clearError)(void);
    Object (*newTuple)(ptrdiff_t), (*tupleItem)(Object, ptrdiff_t), (*dictItem)(Object, Object);
    Object (*item)(Object, Object), (*newFloat)(double), (*newBytes)(const void *, ptrdiff_t);
    Object (*error)(void), (*typeOf)(Object), (*call)(Object, Object, Object), (*callWith)(Object, ...);
    Object (*newFunction)(Method *, Object, Object, Object);
    ptrdiff_t (*tupleSize)(Object), (*dictSize)(Object);
    int (*setTupleItem)(Object, ptrdiff_t, Object), (*setAttribute)(Object, Object, Object);
    double (*asDouble)(Object);
    void *(*asAddress)(Object);
    int headerSize; /* of every object */
} Interpreter;

static Interpreter python = {0};

/* `find` gives the address of a function of the running interpreter. */
EXPORTED void hocbfConnect(void *(*find)(const char *), int headerSize) {
#define FIND(field, name) do { void *address = find(name); memcpy(&python.field, &address, sizeof address); } while (0)
    FIND(keep, "Py_IncRef");
    FIND(release, "Py_DecRef");
    FIND(clearError, "PyErr_Clear");
    FIND(newTuple, "PyTuple_New");
    FIND(tupleItem, "PyTuple_GetItem");
    FIND(dictItem, "PyDict_GetItem");
    FIND(item, "PyObject_GetItem");
    FIND(newFloat, "PyFloat_FromDouble");
    FIND(newBytes, "PyBytes_FromStringAndSize");
    FIND(error, "PyErr_Occurred");
    FIND(typeOf, "PyObject_Type");
    FIND(call, "PyObject_Call");
    FIND(callWith, "PyObject_CallFunctionObjArgs");
    FIND(newFunction, "PyCMethod_New");
    FIND(tupleSize, "PyTuple_Size");
    FIND(dictSize, "PyDict_Size");
    FIND(setTupleItem, "PyTuple_SetItem");
    FIND(setAttribute, "PyObject_SetAttr");
    FIND(asDouble, "PyFloat_AsDouble");
    FIND(asAddress, "PyLong_AsVoidPtr");
    python.headerSize = headerSize;
}

static const Array *asArray(Object value) { return (const Array *)((char *)value + python.headerSize); }

/* One controller. Its bytes up to the state's workspace are a saved state. */
typedef struct {
    double nextTime;
    double out[N_OUTPUTS + N_LOCALS], lower[N_CONTROLS], upper[N_CONTROLS]; /* of the last sample */
    int sampled;
    State state;
} Call;

/* A field of the named tuple `_Objects`, which is the `self` of every function here. */
#define OBJECT(field) python.tupleItem(self, field)

EXPORTED size_t hocbfSize(void) { return sizeof(Call); }

EXPORTED size_t hocbfSavedSize(void) { return offsetof(Call, state) + offsetof(State, work); }

EXPORTED const char *hocbfStart(Call *call, const double *parameters) {
    call->nextTime = 0;
    call->sampled = 0;
    begin(&call->state);
    return adopt(&call->state, parameters);
}

EXPORTED void hocbfResume(Call *call) { resume_sampling(&call->state); }

/* The last sample's outputs, and the controls' bounds at it. 0 if there has been none. */
EXPORTED int hocbfLastSample(const Call *call, double *out, double *lower, double *upper) {
    memcpy(out, call->out, N_OUTPUTS * sizeof *out);
    memcpy(lower, call->lower, sizeof call->lower);
    memcpy(upper, call->upper, sizeof call->upper);
    return call->sampled;
}

/* Take a sample, and put its scalars into the tuple `fields`. It gives the outputs that are reached by name.
 * Nothing in here lets another thread run, so no answer is mixed with another. */
static Object takeSample(Object self, const double *in, const double *time, Object fields, Object entries) {
    Call *call = python.asAddress(OBJECT(ObjectsAddress));
    const double now = time ? *time : call->nextTime, span = model_span(call->state.c);
    if (isfinite(now)) call->nextTime = now + span;
    sample(&call->state, now, span, in, call->out, call->out + N_OUTPUTS);
    call->sampled = 1;
    memcpy(call->lower, call->state.evaluation.qp.lower, sizeof call->lower);
    memcpy(call->upper, call->state.evaluation.qp.upper, sizeof call->upper);
    if (entries) memcpy(asArray(entries)->data, call->out, NAMEDFROM * sizeof(double));
    for (int k = 0; k < NLISTED; k++) {
        const int place = LISTEDPLACES[k];
        Object value;
        if (LISTEDSIZES[k]) continue;
        if (place == N_CONTROLS) python.keep(value = python.tupleItem(OBJECT(ObjectsStatuses), (int)call->out[place]));
        else if (!(value = python.newFloat(call->out[place]))) return NULL;
        python.setTupleItem(fields, k, value);
    }
    return python.newBytes(call->out + NAMEDFROM, (N_OUTPUTS - NAMEDFROM) * sizeof(double));
}

/* The arrays of an answer are views of one new array, `entries`. 0 if Python has run out of memory. */
static int addArrays(Object self, Object fields, Object entries) {
    for (int k = 0; k < NLISTED; k++) {
        Object view;
        if (!LISTEDSIZES[k]) continue;
        if (!(view = python.item(entries, python.tupleItem(OBJECT(ObjectsSlices), k)))) return 0;
        python.setTupleItem(fields, k, view);
    }
    return 1;
}

/* One sample as an `Output`. Without a `time`, it is one step after the last. */
EXPORTED Object hocbfAnswer(Object self, const double *in, const double *time) {
    Object fields = python.newTuple(NLISTED), entries = NULL, rest = NULL, answer = NULL;
    if (fields && HASARRAYS) entries = python.callWith(OBJECT(ObjectsNewEntries), NULL);
    if (fields && (entries || !HASARRAYS)) rest = takeSample(self, in, time, fields, entries);
    if (rest && addArrays(self, fields, entries))
        answer = python.callWith(OBJECT(ObjectsNewTuple), OBJECT(ObjectsOutputType), fields, NULL);
    if (answer && python.setAttribute(answer, OBJECT(ObjectsRestName), rest) != 0) {
        python.release(answer);
        answer = NULL;
    }
    python.release(fields);
    python.release(entries);
    python.release(rest);
    return answer;
}

static Object typeOf(Object value) {
    const Object type = python.typeOf(value);
    python.release(type); /* the value keeps it alive */
    return type;
}

/* These two give 0 for anything but a plain number, or a plain vector of doubles of the right size. */
static int readNumber(Object self, Object value, double *number) {
    const Object type = typeOf(value);
    if (type != OBJECT(ObjectsFloatType) && type != OBJECT(ObjectsNumpyFloat) && type != OBJECT(ObjectsIntType)) return 0;
    *number = python.asDouble(value);
    return *number != -1 || !python.error();
}

static int readArray(Object self, Object value, double *entries, int size) {
    const Array *array;
    if (typeOf(value) != OBJECT(ObjectsArrayType)) return 0;
    array = asArray(value);
    if (array->dtype != OBJECT(ObjectsDoubles) || array->dimensions != 1 || array->shape[0] != size) return 0;
    for (int i = 0; i < size; i++) memcpy(entries + i, array->data + i * array->strides[0], sizeof *entries);
    return 1;
}

/* How many of the keywords are inputs, or -1 if one is missing or is not plain. */
static ptrdiff_t readInputs(Object self, Object keywords, double *in) {
    ptrdiff_t found = 0;
    for (int k = 0; k < NKEYWORDS; k++) {
        const int size = KEYWORDSIZES[k];
        Object value = python.dictItem(keywords, python.tupleItem(OBJECT(ObjectsKeywords), k));
        if (value) found++;
        else value = python.tupleItem(OBJECT(ObjectsDefaults), k);
        if (!(size ? readArray(self, value, in, size) : readNumber(self, value, in))) return -1;
        in += size ? size : 1;
    }
    return found;
}

/* The usual call. Any other goes to a Python function, which converts the values or says what is wrong. */
static Object byKeywords(Object self, Object arguments, Object keywords) {
    if (keywords && python.tupleSize(arguments) == 0) {
        double in[AT_LEAST_ONE(N_INPUTS)], time = 0;
        const Object given = python.dictItem(keywords, OBJECT(ObjectsTimeName));
        const ptrdiff_t found = readInputs(self, keywords, in);
        if (found >= 0 && found + (given != NULL) == python.dictSize(keywords) && (!given || readNumber(self, given, &time)))
            return hocbfAnswer(self, in, given || !REMEMBERS ? &time : NULL);
        python.clearError();
    }
    return python.call(OBJECT(ObjectsConverting), arguments, keywords);
}

EXPORTED Object hocbfFunction(Object self) {
    static Method method = {"controller", byKeywords, TAKESKEYWORDS, NULL};
    return python.newFunction(&method, self, NULL, NULL);
}
