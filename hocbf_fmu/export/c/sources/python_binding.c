/* Stands in the place of pythonfmu's library, so that a host that is not Python can load the FMU.
 * It starts the interpreter that resources/python_binding.txt records, opens pythonfmu's library, and
 * forwards every call. In a Python host it uses the interpreter that is running. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <wchar.h>

#include "fmi2Functions.h"

#define LONGEST_PATH 4096

/* Each function that only forwards: its name, its parameters, its arguments. */
#define REFERENCES fmi2Component c, const fmi2ValueReference r[], size_t n
#define FORWARDED(X) \
    X(fmi2SetDebugLogging, (fmi2Component c, fmi2Boolean on, size_t n, const fmi2String v[]), (c, on, n, v)) \
    X(fmi2SetupExperiment, (fmi2Component c, fmi2Boolean a, fmi2Real b, fmi2Real d, fmi2Boolean e, fmi2Real f), \
      (c, a, b, d, e, f)) \
    X(fmi2EnterInitializationMode, (fmi2Component c), (c)) \
    X(fmi2ExitInitializationMode, (fmi2Component c), (c)) \
    X(fmi2Terminate, (fmi2Component c), (c)) \
    X(fmi2Reset, (fmi2Component c), (c)) \
    X(fmi2GetReal, (REFERENCES, fmi2Real v[]), (c, r, n, v)) \
    X(fmi2GetInteger, (REFERENCES, fmi2Integer v[]), (c, r, n, v)) \
    X(fmi2GetBoolean, (REFERENCES, fmi2Boolean v[]), (c, r, n, v)) \
    X(fmi2GetString, (REFERENCES, fmi2String v[]), (c, r, n, v)) \
    X(fmi2SetReal, (REFERENCES, const fmi2Real v[]), (c, r, n, v)) \
    X(fmi2SetInteger, (REFERENCES, const fmi2Integer v[]), (c, r, n, v)) \
    X(fmi2SetBoolean, (REFERENCES, const fmi2Boolean v[]), (c, r, n, v)) \
    X(fmi2SetString, (REFERENCES, const fmi2String v[]), (c, r, n, v)) \
    X(fmi2GetFMUstate, (fmi2Component c, fmi2FMUstate *s), (c, s)) \
    X(fmi2SetFMUstate, (fmi2Component c, fmi2FMUstate s), (c, s)) \
    X(fmi2FreeFMUstate, (fmi2Component c, fmi2FMUstate *s), (c, s)) \
    X(fmi2SerializedFMUstateSize, (fmi2Component c, fmi2FMUstate s, size_t *n), (c, s, n)) \
    X(fmi2SerializeFMUstate, (fmi2Component c, fmi2FMUstate s, fmi2Byte v[], size_t n), (c, s, v, n)) \
    X(fmi2DeSerializeFMUstate, (fmi2Component c, const fmi2Byte v[], size_t n, fmi2FMUstate *s), (c, v, n, s)) \
    X(fmi2GetDirectionalDerivative, \
      (REFERENCES, const fmi2ValueReference k[], size_t m, const fmi2Real a[], fmi2Real b[]), (c, r, n, k, m, a, b)) \
    X(fmi2SetRealInputDerivatives, (REFERENCES, const fmi2Integer o[], const fmi2Real v[]), (c, r, n, o, v)) \
    X(fmi2GetRealOutputDerivatives, (REFERENCES, const fmi2Integer o[], fmi2Real v[]), (c, r, n, o, v)) \
    X(fmi2DoStep, (fmi2Component c, fmi2Real t, fmi2Real h, fmi2Boolean b), (c, t, h, b)) \
    X(fmi2CancelStep, (fmi2Component c), (c)) \
    X(fmi2GetStatus, (fmi2Component c, const fmi2StatusKind k, fmi2Status *v), (c, k, v)) \
    X(fmi2GetRealStatus, (fmi2Component c, const fmi2StatusKind k, fmi2Real *v), (c, k, v)) \
    X(fmi2GetIntegerStatus, (fmi2Component c, const fmi2StatusKind k, fmi2Integer *v), (c, k, v)) \
    X(fmi2GetBooleanStatus, (fmi2Component c, const fmi2StatusKind k, fmi2Boolean *v), (c, k, v)) \
    X(fmi2GetStringStatus, (fmi2Component c, const fmi2StatusKind k, fmi2String *v), (c, k, v))

#define FORWARD(name, parameters, arguments) \
    static name##TYPE *inner_##name; \
    fmi2Status name parameters { return c && inner_##name ? inner_##name arguments : fmi2Error; }
FORWARDED(FORWARD)

static fmi2InstantiateTYPE *inner_fmi2Instantiate;
static fmi2FreeInstanceTYPE *inner_fmi2FreeInstance;
static pthread_mutex_t loading = PTHREAD_MUTEX_INITIALIZER;
static char resources[LONGEST_PATH + 32], problem[3 * LONGEST_PATH];

/* POSIX's way to get a function from dlsym without a cast that ISO C forbids. */
#define FIND(function, library, name) (*(void **)&(function) = dlsym(library, name))

static int read_line(FILE *file, char *line) {
    if (!file || !fgets(line, LONGEST_PATH, file)) return 0;
    line[strcspn(line, "\n")] = 0;
    return 1;
}

static void set_flag(void *python, const char *name) {
    int *flag = dlsym(python, name);
    if (flag) *flag = 1;
}

static int start_python(void) {
    char record[sizeof resources + 32], library[LONGEST_PATH], program[LONGEST_PATH];
    int (*is_running)(void), complete;
    wchar_t *(*decode)(const char *, size_t *);
    void (*set_program)(const wchar_t *), (*initialize)(int), *(*release_lock)(void), *python;
    FILE *file;
    if (FIND(is_running, RTLD_DEFAULT, "Py_IsInitialized") && is_running()) return 1;

    snprintf(record, sizeof record, "%s/python_binding.txt", resources);
    file = fopen(record, "r");
    complete = read_line(file, library) && read_line(file, program);
    if (file) fclose(file);
    if (!complete) {
        snprintf(problem, sizeof problem, "Cannot read %s.", record);
        return 0;
    }
    python = access(program, X_OK) == 0 ? dlopen(library, RTLD_NOW | RTLD_GLOBAL | RTLD_NODELETE) : NULL;
    if (!python || !FIND(decode, python, "Py_DecodeLocale") || !FIND(set_program, python, "Py_SetProgramName") ||
        !FIND(initialize, python, "Py_InitializeEx") || !FIND(release_lock, python, "PyEval_SaveThread")) {
        snprintf(problem, sizeof problem,
                 "The Python interpreter that this FMU is bound to is gone: %s with %s. "
                 "Build it again with --bind-python, or use --runtime native.", program, library);
        return 0;
    }
    set_flag(python, "Py_UTF8Mode");              /* with no locale, Python would take paths for ASCII */
    set_flag(python, "Py_IgnoreEnvironmentFlag"); /* a PYTHONHOME meant for another Python would abort the host */
    set_program(decode(program, NULL)); /* Python finds its packages from here */
    initialize(0);                      /* 0: the host keeps its signal handlers */
    release_lock();
    return 1;
}

static int load(void) {
    char folder[LONGEST_PATH], path[sizeof resources + 32];
    void (*finalize)(void), *inner;
    int started;
    Dl_info self;
    if (!dladdr(&loading, &self) || !realpath(self.dli_fname, folder)) {
        snprintf(problem, sizeof problem, "Cannot find the folder of this FMU.");
        return 0;
    }
    for (int up = 0; up < 3; up++) { /* binaries/linux64/NAME.so */
        char *slash = strrchr(folder, '/');
        if (slash) *slash = 0;
    }
    snprintf(resources, sizeof resources, "%s/resources", folder);
    /* Every bound FMU has its own copy of this file, so only a lock of libc's is shared by all. */
    flockfile(stderr);
    started = start_python();
    funlockfile(stderr);
    if (!started) return 0;
    snprintf(path, sizeof path, "%s/libpythonfmu-export.so", resources);
    inner = dlopen(path, RTLD_NOW | RTLD_NODELETE);
    if (!inner) {
        snprintf(problem, sizeof problem, "%s", dlerror());
        return 0;
    }
#define RESOLVE(name, parameters, arguments) FIND(inner_##name, inner, #name);
    FORWARDED(RESOLVE)
    FIND(inner_fmi2FreeInstance, inner, "fmi2FreeInstance");
    /* The library would otherwise release its interpreter twice at exit. */
    if (!FIND(finalize, inner, "finalizePythonInterpreter") || atexit(finalize) != 0 ||
        !FIND(inner_fmi2Instantiate, inner, "fmi2Instantiate")) {
        snprintf(problem, sizeof problem, "%s is not pythonfmu's library.", path);
        return 0;
    }
    return 1;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String location,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    fmi2Component instance = NULL;
    (void)location; /* pythonfmu misreads URIs, and this library knows where it lies */
    if (!callbacks || !callbacks->logger || !name) return NULL;
    pthread_mutex_lock(&loading);
    if (inner_fmi2Instantiate || load()) {
        instance = inner_fmi2Instantiate(name, type, guid, resources, callbacks, visible, logging);
        if (!instance) snprintf(problem, sizeof problem, "Python could not load the code in %s.", resources);
    }
    if (!instance) callbacks->logger(callbacks->componentEnvironment, name, fmi2Error, "logStatusError", "%s", problem);
    pthread_mutex_unlock(&loading);
    return instance;
}

void fmi2FreeInstance(fmi2Component c) {
    if (c && inner_fmi2FreeInstance) inner_fmi2FreeInstance(c);
}
