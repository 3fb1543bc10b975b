/* Calls a native controller in every state, and wrongly:  misuse LIBRARY GUID OTHER_LIBRARY OTHER_GUID
 *
 * The controller has three Real inputs, then a Real and an Integer output. The other FMU is a smaller one.
 * Each call prints a line: group, case, status, and what was logged. The judging is left to the caller. */

#include <math.h>

#include "library.h"

enum { INPUT = 0, OUTPUT = 3, STATUS = 4 };
typedef enum { INSTANTIATED, INITIALIZING, STEPPING, EVENT, CONTINUOUS, TERMINATED, ERROR } Phase;
static const char *const PHASES[] = {"instantiated", "initializing", "stepping", "event", "continuous", "terminated", "error"};

static Library fmi;
static const char *guid;
static char logged[4096];

static void logger(fmi2ComponentEnvironment environment, fmi2String name, fmi2Status status, fmi2String category,
                   fmi2String format, ...) {
    va_list arguments;
    REQUIRE(environment == logged && name && status == fmi2Error && !strcmp(category, "logStatusError"));
    va_start(arguments, format);
    vsnprintf(logged, sizeof logged, format, arguments);
    va_end(arguments);
}

static const fmi2CallbackFunctions CALLBACKS = {logger, NULL, NULL, NULL, logged}, NO_LOGGER = {0};

static void show(const char *group, const char *name, int status) {
    printf("%s\t%s\t%d\t%s\n", group, name, status, logged);
    fflush(stdout);
    logged[0] = 0;
}

static fmi2Component in_phase(fmi2Type type, Phase phase) {
    fmi2Component c = fmi.Instantiate("host", type, guid, NULL, &CALLBACKS, 0, 0);
    REQUIRE(c && fmi.SetupExperiment(c, 0, 0, 0, 0, 0) == fmi2OK);
    if (phase >= INITIALIZING) REQUIRE(fmi.EnterInitializationMode(c) == fmi2OK);
    if (phase >= STEPPING) REQUIRE(fmi.ExitInitializationMode(c) == fmi2OK);
    if (phase == CONTINUOUS) REQUIRE(fmi.EnterContinuousTimeMode(c) == fmi2OK);
    if (phase == TERMINATED) REQUIRE(fmi.Terminate(c) == fmi2OK);
    if (phase == ERROR) REQUIRE(fmi.ExitInitializationMode(c) == fmi2Error);
    logged[0] = 0;
    return c;
}

static const fmi2ValueReference input = INPUT, output = OUTPUT, status = STATUS, unknown = 1000, huge = (unsigned)-1;
static fmi2Real real = 50;
static fmi2Integer integer;
static fmi2Boolean flag;
static fmi2String text;
static fmi2Status result;
static fmi2EventInfo info;
static size_t size;
static char bytes[1 << 14];

/* One call on an instance of its own, c. `saved` is a good state and `made` is one that the call may create. */
#define CALL(case, function, ...) \
    do { \
        fmi2Component c = null ? NULL : in_phase(type, phase); \
        fmi2FMUstate made = NULL; \
        show(group, case, fmi.function(__VA_ARGS__)); \
        fmi.FreeFMUstate(c, &made); \
        fmi.FreeInstance(c); \
    } while (0)
#define RIGHT(function, ...) CALL(#function, function, __VA_ARGS__)
#define WRONG(function, ...) CALL(#function "(" #__VA_ARGS__ ")", function, __VA_ARGS__)

static fmi2FMUstate save(fmi2Component c) {
    fmi2FMUstate saved = NULL;
    REQUIRE(fmi.GetFMUstate(c, &saved) == fmi2OK && fmi.SerializedFMUstateSize(c, saved, &size) == fmi2OK);
    REQUIRE(size < sizeof bytes && fmi.SerializeFMUstate(c, saved, bytes, size) == fmi2OK);
    return saved;
}

static void every_function(const char *group, fmi2Type type, Phase phase, int null) {
    fmi2Component donor = in_phase(type, INITIALIZING);
    fmi2FMUstate saved = save(donor);
    RIGHT(SetDebugLogging, c, 1, 0, NULL);
    RIGHT(SetupExperiment, c, 0, 0, 0, 0, 0);
    RIGHT(EnterInitializationMode, c);
    RIGHT(ExitInitializationMode, c);
    RIGHT(Terminate, c);
    RIGHT(Reset, c);
    RIGHT(GetReal, c, &output, 1, &real);
    RIGHT(GetInteger, c, &status, 1, &integer);
    RIGHT(GetBoolean, c, NULL, 0, NULL);
    RIGHT(GetString, c, NULL, 0, NULL);
    RIGHT(SetReal, c, &input, 1, &real);
    RIGHT(SetInteger, c, NULL, 0, NULL);
    RIGHT(SetBoolean, c, NULL, 0, NULL);
    RIGHT(SetString, c, NULL, 0, NULL);
    RIGHT(GetFMUstate, c, &made);
    RIGHT(SetFMUstate, c, saved);
    RIGHT(FreeFMUstate, c, &made);
    RIGHT(SerializedFMUstateSize, c, saved, &size);
    RIGHT(SerializeFMUstate, c, saved, bytes, size);
    RIGHT(DeSerializeFMUstate, c, bytes, size, &made);
    RIGHT(GetDirectionalDerivative, c, &output, 1, &input, 1, &real, &real);
    RIGHT(SetRealInputDerivatives, c, &input, 1, &integer, &real);
    RIGHT(GetRealOutputDerivatives, c, &output, 1, &integer, &real);
    RIGHT(DoStep, c, 0, 0.01, 1);
    RIGHT(CancelStep, c);
    RIGHT(GetStatus, c, fmi2DoStepStatus, &result);
    RIGHT(GetRealStatus, c, fmi2LastSuccessfulTime, &real);
    RIGHT(GetIntegerStatus, c, fmi2DoStepStatus, &integer);
    RIGHT(GetBooleanStatus, c, fmi2Terminated, &flag);
    RIGHT(GetStringStatus, c, fmi2PendingStatus, &text);
    RIGHT(EnterEventMode, c);
    RIGHT(NewDiscreteStates, c, &info);
    RIGHT(EnterContinuousTimeMode, c);
    RIGHT(CompletedIntegratorStep, c, 1, &flag, &flag);
    RIGHT(SetTime, c, 1);
    RIGHT(SetContinuousStates, c, NULL, 0);
    RIGHT(GetDerivatives, c, NULL, 0);
    RIGHT(GetEventIndicators, c, NULL, 0);
    RIGHT(GetContinuousStates, c, NULL, 0);
    RIGHT(GetNominalsOfContinuousStates, c, NULL, 0);
    fmi.FreeFMUstate(donor, &saved);
    fmi.FreeInstance(donor);
}

static void wrong_arguments(fmi2FMUstate foreign) {
    const int null = 0;
    const char *group = "null pointer";
    fmi2Type type = fmi2ModelExchange;
    Phase phase = EVENT;
    fmi2Component exchanger = in_phase(type, phase), donor = in_phase(fmi2CoSimulation, STEPPING);
    fmi2FMUstate of_other_kind = save(exchanger), saved = save(donor);
    WRONG(NewDiscreteStates, c, NULL);
    phase = CONTINUOUS;
    WRONG(CompletedIntegratorStep, c, 1, NULL, &flag);
    WRONG(CompletedIntegratorStep, c, 1, &flag, NULL);
    type = fmi2CoSimulation, phase = STEPPING;
    WRONG(SetDebugLogging, c, 1, 1, NULL);
    WRONG(GetReal, c, NULL, 1, &real);
    WRONG(GetReal, c, &output, 1, NULL);
    WRONG(GetInteger, c, NULL, 1, &integer);
    WRONG(GetInteger, c, &status, 1, NULL);
    WRONG(GetBoolean, c, NULL, 1, &flag);
    WRONG(GetString, c, NULL, 1, &text);
    WRONG(SetReal, c, NULL, 1, &real);
    WRONG(SetReal, c, &input, 1, NULL);
    WRONG(SetInteger, c, NULL, 1, &integer);
    WRONG(SetInteger, c, &status, 1, NULL);
    WRONG(SetBoolean, c, NULL, 1, &flag);
    WRONG(SetString, c, NULL, 1, &text);
    WRONG(GetFMUstate, c, NULL);
    WRONG(SetFMUstate, c, NULL);
    WRONG(SerializedFMUstateSize, c, NULL, &size);
    WRONG(SerializedFMUstateSize, c, saved, NULL);
    WRONG(SerializeFMUstate, c, NULL, bytes, size);
    WRONG(SerializeFMUstate, c, saved, NULL, size);
    WRONG(DeSerializeFMUstate, c, NULL, size, &made);
    WRONG(DeSerializeFMUstate, c, bytes, size, NULL);
    WRONG(GetStatus, c, fmi2DoStepStatus, NULL);
    WRONG(GetRealStatus, c, fmi2LastSuccessfulTime, NULL);
    WRONG(GetIntegerStatus, c, fmi2DoStepStatus, NULL);
    WRONG(GetBooleanStatus, c, fmi2Terminated, NULL);
    WRONG(GetStringStatus, c, fmi2PendingStatus, NULL);

    group = "value reference";
    WRONG(GetReal, c, &unknown, 1, &real);
    WRONG(GetReal, c, &huge, 1, &real);
    WRONG(GetReal, c, &status, 1, &real);
    WRONG(GetInteger, c, &output, 1, &integer);
    WRONG(GetInteger, c, &huge, 1, &integer);
    WRONG(GetBoolean, c, &input, 1, &flag);
    WRONG(GetString, c, &input, 1, &text);
    WRONG(SetReal, c, &unknown, 1, &real);
    WRONG(SetReal, c, &huge, 1, &real);
    WRONG(SetInteger, c, &input, 1, &integer);
    WRONG(SetBoolean, c, &input, 1, &flag);
    WRONG(SetString, c, &input, 1, &text);

    group = "is an output";
    WRONG(SetReal, c, &output, 1, &real);
    WRONG(SetInteger, c, &status, 1, &integer);

    group = "finite";
    WRONG(DoStep, c, 0, -0.01, 1);
    WRONG(DoStep, c, 0, NAN, 1);
    WRONG(DoStep, c, 0, INFINITY, 1);
    WRONG(DoStep, c, NAN, 0.01, 1);
    phase = INSTANTIATED;
    WRONG(SetupExperiment, c, 0, 0, NAN, 0, 0);
    phase = STEPPING;

    group = "too small";
    WRONG(SerializeFMUstate, c, saved, bytes, size - 1);

    group = "another FMU";
    WRONG(SetFMUstate, c, foreign);
    WRONG(GetFMUstate, c, &foreign);
    WRONG(SerializeFMUstate, c, foreign, bytes, size);
    WRONG(SetFMUstate, c, of_other_kind);

    group = "damaged";
    WRONG(DeSerializeFMUstate, c, bytes, 0, &made);
    WRONG(DeSerializeFMUstate, c, bytes, size - 1, &made);
    WRONG(DeSerializeFMUstate, c, bytes, size + 1, &made);
    for (size_t i = 0; i < size; i++) {
        bytes[i] ^= (char)(1 << i % 8);
        WRONG(DeSerializeFMUstate, c, bytes, size, &made);
        bytes[i] ^= (char)(1 << i % 8);
    }

    group = "no states", type = fmi2ModelExchange, phase = CONTINUOUS;
    WRONG(SetContinuousStates, c, &real, 1);
    WRONG(GetContinuousStates, c, &real, 1);
    WRONG(GetNominalsOfContinuousStates, c, NULL, 1);
    WRONG(GetDerivatives, c, &real, 1);
    WRONG(GetEventIndicators, c, &real, 1);
    fmi.FreeFMUstate(donor, &saved);
    fmi.FreeFMUstate(exchanger, &of_other_kind);
    fmi.FreeInstance(donor);
    fmi.FreeInstance(exchanger);
}

static void instantiate(const char *group, const Library *library, const char *name, fmi2Type type, const char *given) {
    show(group, "Instantiate", library->Instantiate(name, type, given, NULL, &CALLBACKS, 0, 0) ? fmi2OK : fmi2Error);
}

int main(int argc, char **argv) {
    Library other;
    fmi2Component stranger, mute;
    fmi2FMUstate foreign = NULL;
    REQUIRE(argc == 5);
    fmi = load(argv[1], 1), guid = argv[2], other = load(argv[3], 0);
    for (int exchange = 0; exchange < 2; exchange++) {
        for (Phase phase = INSTANTIATED; phase <= ERROR; phase++) {
            char group[64];
            if (exchange ? phase == STEPPING : phase == EVENT || phase == CONTINUOUS) continue;
            snprintf(group, sizeof group, "%s %s", exchange ? "ME" : "CS", PHASES[phase]);
            every_function(group, exchange ? fmi2ModelExchange : fmi2CoSimulation, phase, 0);
        }
    }
    every_function("null instance", fmi2CoSimulation, STEPPING, 1);

    stranger = other.Instantiate("other", fmi2CoSimulation, argv[4], NULL, &CALLBACKS, 0, 0);
    REQUIRE(stranger && other.GetFMUstate(stranger, &foreign) == fmi2OK);
    wrong_arguments(foreign);
    other.FreeFMUstate(stranger, &foreign);
    other.FreeInstance(stranger);

    instantiate("Wrong GUID", &fmi, "host", fmi2CoSimulation, argv[4]);
    instantiate("Wrong GUID", &fmi, "host", fmi2CoSimulation, NULL);
    instantiate("instance name", &fmi, NULL, fmi2CoSimulation, guid);
    instantiate("instance name", &fmi, "", fmi2CoSimulation, guid);
    instantiate("interface type", &fmi, "host", (fmi2Type)7, guid);
    instantiate("interface type", &other, "host", fmi2ModelExchange, argv[4]);

    /* With nowhere to log, errors are still returned. */
    REQUIRE(!fmi.Instantiate("host", fmi2CoSimulation, guid, NULL, NULL, 0, 0));
    REQUIRE(!fmi.Instantiate("host", fmi2CoSimulation, "", NULL, &NO_LOGGER, 0, 0));
    mute = fmi.Instantiate("host", fmi2CoSimulation, guid, NULL, &NO_LOGGER, 0, 0);
    REQUIRE(mute && fmi.DoStep(mute, 0, 0.01, 1) == fmi2Error && fmi.FreeFMUstate(mute, NULL) == fmi2OK);
    fmi.FreeInstance(mute);
    return 0;
}
