/* What a controller's generated code gives to the step, and reads from it. `equations.py` is its twin. */

#define N_REPORTED (N_PSI + N_EXTRAS) /* the outputs that follow the status, and need no command */

typedef struct {
    Status status;
    int place; /* among the backups as they were declared, from 1 */
} Backup;

/* The equations at one sample. */
typedef struct {
    double guard; /* finite only if the time, the needed inputs, the QP and the levels all are */
    double clock; /* NaN if the time has not advanced */
    Problem qp;
    double levels[AT_LEAST_ONE(N_LEVELS)]; /* each psi of each hard barrier */
    double engaged[AT_LEAST_ONE(N_BACKUPS)], backups[AT_LEAST_ONE(N_BACKUPS)][N_CONTROLS];
    double fallback[N_CONTROLS];
    double carried[AT_LEAST_ONE(N_CARRIED)]; /* what `model_conclude` reads again */
} Evaluation;

/* What a sample sends, and says about it. */
typedef struct {
    double command[N_CONTROLS];
    Status status;
    Reason reason;
    int culprit, active;
} Decision;
