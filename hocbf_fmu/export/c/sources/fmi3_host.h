/* FMI 3.0: what the shared files need to know of it. */

typedef fmi3Status FmiStatus;
#define FMI_OK fmi3OK
#define FMI_WARNING fmi3Warning
#define FMI_ERROR fmi3Error
#define GUID_WORD "instantiation token"

typedef struct {
    fmi3LogMessageCallback logger;
    fmi3InstanceEnvironment environment;
    int warnings, errors; /* whether they are logged */
} Host;

/* `text` is shorter than 1024 bytes. */
static void tell_host(const Host *host, const char *name, fmi3Status status, const char *text) {
    char escaped[2048], *end = escaped;
    (void)name;
    if (!host->logger || !(status == fmi3Warning ? host->warnings : host->errors)) return;
    for (; *text; text++) {
        if (*text == '#') *end++ = '#'; /* a single one would start a value reference */
        *end++ = *text;
    }
    *end = 0;
    host->logger(host->environment, status, status == fmi3Warning ? "logStatusWarning" : "logStatusError", escaped);
}
