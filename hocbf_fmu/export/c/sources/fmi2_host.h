/* FMI 2.0: what the shared files need to know of it. */

typedef fmi2Status FmiStatus;
#define FMI_OK fmi2OK
#define FMI_WARNING fmi2Warning
#define FMI_ERROR fmi2Error
#define GUID_WORD "GUID"

typedef struct {
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
} Host;

/* Warnings and errors are always logged: there is nothing else to switch off. `text` is shorter than 1024 bytes. */
static void tell_host(const Host *host, const char *name, fmi2Status status, const char *text) {
    char escaped[2048], *end = escaped;
    if (!host->logger) return;
    /* The logger takes a printf format, and the standard gives # a meaning too. */
    for (const char *next = text; *next; next++) {
        if (*next == '%' || *next == '#') *end++ = *next;
        *end++ = *next;
    }
    *end = 0;
    host->logger(host->environment, name, status, status == fmi2Warning ? "logStatusWarning" : "logStatusError", escaped);
}
