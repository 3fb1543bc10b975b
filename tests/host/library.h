/* Loads an FMU's library and finds the whole FMI 2.0 function set in it. */

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2FunctionTypes.h"

#ifdef _WIN32
#include <windows.h>
#define OPEN(path) LoadLibraryA(path)
#define CLOSE(library) FreeLibrary(library)
#define SYMBOL(library, name) (void *)GetProcAddress(library, name)
#else
#include <dlfcn.h>
#define OPEN(path) dlopen(path, RTLD_NOW | RTLD_LOCAL)
#define CLOSE(library) dlclose(library)
#define SYMBOL(library, name) dlsym(library, name)
#endif

#define COMMON(X) \
    X(GetTypesPlatform) X(GetVersion) X(SetDebugLogging) X(Instantiate) X(FreeInstance) X(SetupExperiment) \
    X(EnterInitializationMode) X(ExitInitializationMode) X(Terminate) X(Reset) X(GetReal) X(GetInteger) \
    X(GetBoolean) X(GetString) X(SetReal) X(SetInteger) X(SetBoolean) X(SetString) X(GetFMUstate) X(SetFMUstate) \
    X(FreeFMUstate) X(SerializedFMUstateSize) X(SerializeFMUstate) X(DeSerializeFMUstate) \
    X(GetDirectionalDerivative)
#define CO_SIMULATION(X) \
    X(SetRealInputDerivatives) X(GetRealOutputDerivatives) X(DoStep) X(CancelStep) X(GetStatus) X(GetRealStatus) \
    X(GetIntegerStatus) X(GetBooleanStatus) X(GetStringStatus)
#define MODEL_EXCHANGE(X) \
    X(EnterEventMode) X(NewDiscreteStates) X(EnterContinuousTimeMode) X(CompletedIntegratorStep) X(SetTime) \
    X(SetContinuousStates) X(GetDerivatives) X(GetEventIndicators) X(GetContinuousStates) \
    X(GetNominalsOfContinuousStates)

#define MEMBER(name) fmi2##name##TYPE *name;
typedef struct {
    void *handle;
    COMMON(MEMBER) CO_SIMULATION(MEMBER) MODEL_EXCHANGE(MEMBER)
} Library;

#define REQUIRE(condition) require((condition) != 0, #condition)

static void require(int holds, const char *what) {
    if (holds) return;
    fprintf(stderr, "host: failed: %s\n", what);
    exit(3);
}

static Library load(const char *path, int model_exchange) {
    Library library = {0};
    library.handle = OPEN(path);
#ifndef _WIN32
    if (!library.handle) fprintf(stderr, "host: %s\n", dlerror());
#endif
    REQUIRE(library.handle);
#define FIND(name) require((*(void **)&library.name = SYMBOL(library.handle, "fmi2" #name)) != NULL, "fmi2" #name);
    COMMON(FIND) CO_SIMULATION(FIND)
    if (model_exchange) {
        MODEL_EXCHANGE(FIND)
    }
    REQUIRE(!strcmp(library.GetVersion(), "2.0") && !strcmp(library.GetTypesPlatform(), "default"));
    return library;
}
