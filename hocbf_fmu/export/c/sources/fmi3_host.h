/* FMI 3.0: what the shared files need to know of it. */

typedef fmi3Status FmiStatus;
#define FMI_OK fmi3OK
#define FMI_WARNING fmi3Warning
#define FMI_ERROR fmi3Error
#define GUID_WORD "instantiation token"

typedef struct {
    fmi3LogMessageCallback logger;
    fmi3InstanceEnvironment environment;
    int warns; /* errors are logged in any case, as the standard asks */
} Host;

static void tell_host(const Host *host, const char *name, fmi3Status status, const char *text) {
    (void)name;
    if (host->logger && (host->warns || status != fmi3Warning))
        host->logger(host->environment, status, status == fmi3Warning ? "logStatusWarning" : "logStatusError", text);
}
