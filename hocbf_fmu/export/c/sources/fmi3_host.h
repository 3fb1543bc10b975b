/* FMI 3.0: what the shared files need to know of it. */

typedef fmi3Status FmiStatus;
#define FMI_OK fmi3OK
#define FMI_WARNING fmi3Warning
#define FMI_ERROR fmi3Error
#define GUID_WORD "instantiation token"

static const char *const CATEGORIES[2] = {"logStatusWarning", "logStatusError"};

typedef struct {
    fmi3LogMessageCallback logger;
    fmi3InstanceEnvironment environment;
    int muted[2]; /* by category */
} Host;

static void tell_host(const Host *host, const char *name, fmi3Status status, const char *text) {
    const int category = status != fmi3Warning;
    (void)name;
    if (host->logger && !host->muted[category]) host->logger(host->environment, status, CATEGORIES[category], text);
}
