/* Define this as `static inline` before including the source file, to keep the functions to one file. */
#ifndef MODEL_API
#define MODEL_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Fill in the model's own parameter values. */
MODEL_API void MODEL_defaults(MODEL_parameters *parameters);

/* Start afresh. Gives NULL, or the reason why the parameters are refused: each step then sends the fallback
 * with status 3. A state holds no pointers, so a copy of it is a saved state. */
MODEL_API const char *MODEL_init(MODEL_state *state, const MODEL_parameters *parameters);

/* Change parameters between two steps, and keep what the controller remembers. It refuses as init does. */
MODEL_API const char *MODEL_tune(MODEL_state *state, const MODEL_parameters *parameters);

/* Forget what the certificate concluded from earlier measurements, and a mismatch. The commands on their way to
 * the plant are kept, so use this, and not init, while the plant is running. */
MODEL_API void MODEL_resume(MODEL_state *state);

/* One sample. Call it exactly once a period, with the time in seconds, and hold the controls until the next. */
MODEL_API void MODEL_step(MODEL_state *state, double time, const MODEL_inputs *inputs, MODEL_outputs *outputs);

#ifdef __cplusplus
}
#endif
