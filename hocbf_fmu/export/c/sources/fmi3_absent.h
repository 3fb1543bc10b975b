/* FMI 3.0: a library must export every function, so here are those of capabilities that this FMU lacks. */

fmi3Status fmi3EnterEventMode(fmi3Instance c) { return not_offered(c, "fmi3EnterEventMode"); }

fmi3Status fmi3GetClock(fmi3Instance c, const fmi3ValueReference a[], size_t b, fmi3Clock d[]) {
    (void)a; (void)b; (void)d;
    return not_offered(c, "fmi3GetClock");
}

fmi3Status fmi3SetClock(fmi3Instance c, const fmi3ValueReference a[], size_t b, const fmi3Clock d[]) {
    (void)a; (void)b; (void)d;
    return not_offered(c, "fmi3SetClock");
}

fmi3Status fmi3GetNumberOfVariableDependencies(fmi3Instance c, fmi3ValueReference a, size_t *b) {
    (void)a; (void)b;
    return not_offered(c, "fmi3GetNumberOfVariableDependencies");
}

fmi3Status fmi3GetVariableDependencies(fmi3Instance c, fmi3ValueReference a, size_t b[], fmi3ValueReference d[],
                                       size_t e[], fmi3DependencyKind f[], size_t g) {
    (void)a; (void)b; (void)d; (void)e; (void)f; (void)g;
    return not_offered(c, "fmi3GetVariableDependencies");
}

fmi3Status fmi3GetDirectionalDerivative(fmi3Instance c, const fmi3ValueReference a[], size_t b,
                                        const fmi3ValueReference d[], size_t e, const fmi3Float64 f[], size_t g,
                                        fmi3Float64 h[], size_t i) {
    (void)a; (void)b; (void)d; (void)e; (void)f; (void)g; (void)h; (void)i;
    return not_offered(c, "fmi3GetDirectionalDerivative");
}

fmi3Status fmi3GetAdjointDerivative(fmi3Instance c, const fmi3ValueReference a[], size_t b,
                                    const fmi3ValueReference d[], size_t e, const fmi3Float64 f[], size_t g,
                                    fmi3Float64 h[], size_t i) {
    (void)a; (void)b; (void)d; (void)e; (void)f; (void)g; (void)h; (void)i;
    return not_offered(c, "fmi3GetAdjointDerivative");
}

fmi3Status fmi3EnterConfigurationMode(fmi3Instance c) { return not_offered(c, "fmi3EnterConfigurationMode"); }

fmi3Status fmi3ExitConfigurationMode(fmi3Instance c) { return not_offered(c, "fmi3ExitConfigurationMode"); }

fmi3Status fmi3GetIntervalDecimal(fmi3Instance c, const fmi3ValueReference a[], size_t b, fmi3Float64 d[],
                                  fmi3IntervalQualifier e[]) {
    (void)a; (void)b; (void)d; (void)e;
    return not_offered(c, "fmi3GetIntervalDecimal");
}

fmi3Status fmi3GetIntervalFraction(fmi3Instance c, const fmi3ValueReference a[], size_t b, fmi3UInt64 d[],
                                   fmi3UInt64 e[], fmi3IntervalQualifier f[]) {
    (void)a; (void)b; (void)d; (void)e; (void)f;
    return not_offered(c, "fmi3GetIntervalFraction");
}

fmi3Status fmi3GetShiftDecimal(fmi3Instance c, const fmi3ValueReference a[], size_t b, fmi3Float64 d[]) {
    (void)a; (void)b; (void)d;
    return not_offered(c, "fmi3GetShiftDecimal");
}

fmi3Status fmi3GetShiftFraction(fmi3Instance c, const fmi3ValueReference a[], size_t b, fmi3UInt64 d[],
                                fmi3UInt64 e[]) {
    (void)a; (void)b; (void)d; (void)e;
    return not_offered(c, "fmi3GetShiftFraction");
}

fmi3Status fmi3SetIntervalDecimal(fmi3Instance c, const fmi3ValueReference a[], size_t b, const fmi3Float64 d[]) {
    (void)a; (void)b; (void)d;
    return not_offered(c, "fmi3SetIntervalDecimal");
}

fmi3Status fmi3SetIntervalFraction(fmi3Instance c, const fmi3ValueReference a[], size_t b, const fmi3UInt64 d[],
                                   const fmi3UInt64 e[]) {
    (void)a; (void)b; (void)d; (void)e;
    return not_offered(c, "fmi3SetIntervalFraction");
}

fmi3Status fmi3SetShiftDecimal(fmi3Instance c, const fmi3ValueReference a[], size_t b, const fmi3Float64 d[]) {
    (void)a; (void)b; (void)d;
    return not_offered(c, "fmi3SetShiftDecimal");
}

fmi3Status fmi3SetShiftFraction(fmi3Instance c, const fmi3ValueReference a[], size_t b, const fmi3UInt64 d[],
                                const fmi3UInt64 e[]) {
    (void)a; (void)b; (void)d; (void)e;
    return not_offered(c, "fmi3SetShiftFraction");
}

fmi3Status fmi3EvaluateDiscreteStates(fmi3Instance c) { return not_offered(c, "fmi3EvaluateDiscreteStates"); }

fmi3Status fmi3UpdateDiscreteStates(fmi3Instance c, fmi3Boolean *a, fmi3Boolean *b, fmi3Boolean *d, fmi3Boolean *e,
                                    fmi3Boolean *f, fmi3Float64 *g) {
    (void)a; (void)b; (void)d; (void)e; (void)f; (void)g;
    return not_offered(c, "fmi3UpdateDiscreteStates");
}

fmi3Status fmi3EnterContinuousTimeMode(fmi3Instance c) { return not_offered(c, "fmi3EnterContinuousTimeMode"); }

fmi3Status fmi3CompletedIntegratorStep(fmi3Instance c, fmi3Boolean a, fmi3Boolean *b, fmi3Boolean *d) {
    (void)a; (void)b; (void)d;
    return not_offered(c, "fmi3CompletedIntegratorStep");
}

fmi3Status fmi3SetTime(fmi3Instance c, fmi3Float64 a) {
    (void)a;
    return not_offered(c, "fmi3SetTime");
}

fmi3Status fmi3SetContinuousStates(fmi3Instance c, const fmi3Float64 a[], size_t b) {
    (void)a; (void)b;
    return not_offered(c, "fmi3SetContinuousStates");
}

fmi3Status fmi3GetContinuousStateDerivatives(fmi3Instance c, fmi3Float64 a[], size_t b) {
    (void)a; (void)b;
    return not_offered(c, "fmi3GetContinuousStateDerivatives");
}

fmi3Status fmi3GetEventIndicators(fmi3Instance c, fmi3Float64 a[], size_t b) {
    (void)a; (void)b;
    return not_offered(c, "fmi3GetEventIndicators");
}

fmi3Status fmi3GetContinuousStates(fmi3Instance c, fmi3Float64 a[], size_t b) {
    (void)a; (void)b;
    return not_offered(c, "fmi3GetContinuousStates");
}

fmi3Status fmi3GetNominalsOfContinuousStates(fmi3Instance c, fmi3Float64 a[], size_t b) {
    (void)a; (void)b;
    return not_offered(c, "fmi3GetNominalsOfContinuousStates");
}

fmi3Status fmi3GetNumberOfEventIndicators(fmi3Instance c, size_t *a) {
    (void)a;
    return not_offered(c, "fmi3GetNumberOfEventIndicators");
}

fmi3Status fmi3GetNumberOfContinuousStates(fmi3Instance c, size_t *a) {
    (void)a;
    return not_offered(c, "fmi3GetNumberOfContinuousStates");
}

fmi3Status fmi3EnterStepMode(fmi3Instance c) { return not_offered(c, "fmi3EnterStepMode"); }

fmi3Status fmi3GetOutputDerivatives(fmi3Instance c, const fmi3ValueReference a[], size_t b, const fmi3Int32 d[],
                                    fmi3Float64 e[], size_t f) {
    (void)a; (void)b; (void)d; (void)e; (void)f;
    return not_offered(c, "fmi3GetOutputDerivatives");
}

fmi3Status fmi3ActivateModelPartition(fmi3Instance c, fmi3ValueReference a, fmi3Float64 b) {
    (void)a; (void)b;
    return not_offered(c, "fmi3ActivateModelPartition");
}
