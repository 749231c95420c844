/* As much of FMI 2.0's binary interface as Cellsmith needs to build and check an FMU.
 * It is not put into the FMU, whose sources are built with the importer's header of this name. */
#ifndef CELLSMITH_FMI2_H
#define CELLSMITH_FMI2_H

#include <stddef.h>

#if defined(FMI2_Export)
#elif defined(_WIN32)
#define FMI2_Export __declspec(dllexport)
#else
#define FMI2_Export __attribute__((visibility("default")))
#endif

#define fmi2TypesPlatform "default"
#define fmi2Version "2.0"

typedef void *fmi2Component, *fmi2ComponentEnvironment, *fmi2FMUstate;
typedef unsigned int fmi2ValueReference;
typedef double fmi2Real;
typedef int fmi2Integer, fmi2Boolean;
typedef char fmi2Byte;
typedef const char *fmi2String;
typedef enum { fmi2OK, fmi2Warning, fmi2Discard, fmi2Error, fmi2Fatal, fmi2Pending } fmi2Status;
typedef enum { fmi2ModelExchange, fmi2CoSimulation } fmi2Type;
typedef enum { fmi2DoStepStatus, fmi2PendingStatus, fmi2LastSuccessfulTime, fmi2Terminated } fmi2StatusKind;
typedef void (*fmi2CallbackLogger)(fmi2ComponentEnvironment, fmi2String, fmi2Status, fmi2String, fmi2String, ...);

typedef struct {
    fmi2CallbackLogger logger;
    void *(*allocateMemory)(size_t, size_t);
    void (*freeMemory)(void *);
    void (*stepFinished)(fmi2ComponentEnvironment, fmi2Status);
    fmi2ComponentEnvironment componentEnvironment;
} fmi2CallbackFunctions;

FMI2_Export fmi2String fmi2GetTypesPlatform(void), fmi2GetVersion(void);
FMI2_Export fmi2Component fmi2Instantiate(
    fmi2String, fmi2Type, fmi2String, fmi2String, const fmi2CallbackFunctions *, fmi2Boolean, fmi2Boolean);
FMI2_Export void fmi2FreeInstance(fmi2Component);

FMI2_Export fmi2Status
    fmi2SetDebugLogging(fmi2Component, fmi2Boolean, size_t, const fmi2String *),
    fmi2SetupExperiment(fmi2Component, fmi2Boolean, fmi2Real, fmi2Real, fmi2Boolean, fmi2Real),
    fmi2EnterInitializationMode(fmi2Component),
    fmi2ExitInitializationMode(fmi2Component),
    fmi2DoStep(fmi2Component, fmi2Real, fmi2Real, fmi2Boolean),
    fmi2CancelStep(fmi2Component),
    fmi2Terminate(fmi2Component),
    fmi2Reset(fmi2Component),

    fmi2GetReal(fmi2Component, const fmi2ValueReference *, size_t, fmi2Real *),
    fmi2GetInteger(fmi2Component, const fmi2ValueReference *, size_t, fmi2Integer *),
    fmi2GetBoolean(fmi2Component, const fmi2ValueReference *, size_t, fmi2Boolean *),
    fmi2GetString(fmi2Component, const fmi2ValueReference *, size_t, fmi2String *),
    fmi2SetReal(fmi2Component, const fmi2ValueReference *, size_t, const fmi2Real *),
    fmi2SetInteger(fmi2Component, const fmi2ValueReference *, size_t, const fmi2Integer *),
    fmi2SetBoolean(fmi2Component, const fmi2ValueReference *, size_t, const fmi2Boolean *),
    fmi2SetString(fmi2Component, const fmi2ValueReference *, size_t, const fmi2String *),

    fmi2GetFMUstate(fmi2Component, fmi2FMUstate *),
    fmi2SetFMUstate(fmi2Component, fmi2FMUstate),
    fmi2FreeFMUstate(fmi2Component, fmi2FMUstate *),
    fmi2SerializedFMUstateSize(fmi2Component, fmi2FMUstate, size_t *),
    fmi2SerializeFMUstate(fmi2Component, fmi2FMUstate, fmi2Byte *, size_t),
    fmi2DeSerializeFMUstate(fmi2Component, const fmi2Byte *, size_t, fmi2FMUstate *),

    fmi2GetStatus(fmi2Component, fmi2StatusKind, fmi2Status *),
    fmi2GetRealStatus(fmi2Component, fmi2StatusKind, fmi2Real *),
    fmi2GetIntegerStatus(fmi2Component, fmi2StatusKind, fmi2Integer *),
    fmi2GetBooleanStatus(fmi2Component, fmi2StatusKind, fmi2Boolean *),
    fmi2GetStringStatus(fmi2Component, fmi2StatusKind, fmi2String *),

    fmi2GetDirectionalDerivative(
        fmi2Component, const fmi2ValueReference *, size_t, const fmi2ValueReference *, size_t,
        const fmi2Real *, fmi2Real *),
    fmi2SetRealInputDerivatives(
        fmi2Component, const fmi2ValueReference *, size_t, const fmi2Integer *, const fmi2Real *),
    fmi2GetRealOutputDerivatives(
        fmi2Component, const fmi2ValueReference *, size_t, const fmi2Integer *, fmi2Real *);

#endif
