/* A co-simulation host with no Python:  drive THREADS INSTANCES JOB...
 *
 * A job file has a line each for the library, the GUID and the resource URI. Then come the step and the numbers
 * of inputs, outputs and rows; the inputs' references; each output's reference and whether it is an Integer;
 * and the rows of inputs. Every job gets THREADS threads of INSTANCES instances, all at work at once. All must
 * give the same bits, which go to JOB.out. */

#include "library.h"

#ifndef _WIN32
#include <pthread.h>
#endif

#define MOST 64

#ifdef __SANITIZE_ADDRESS__
static __thread long allocations;
static void on_malloc(const volatile void *block, size_t size) { (void)block, (void)size, allocations++; }
static void on_free(const volatile void *block) { (void)block, allocations++; }
int __sanitizer_install_malloc_and_free_hooks(void (*)(const volatile void *, size_t), void (*)(const volatile void *));
#else
static const long allocations = 0;
#endif

typedef struct {
    Library fmi;
    char guid[256], resources[4096];
    double step, *inputs;
    int n_inputs, n_outputs, n_rows, integer[MOST];
    fmi2ValueReference input[MOST], output[MOST];
} Job;

typedef struct {
    const Job *job;
    int instances;
    double *outputs;
    long at_start, in_steps; /* calls of malloc and free */
} Worker;

static void logger(fmi2ComponentEnvironment environment, fmi2String name, fmi2Status status, fmi2String category,
                   fmi2String format, ...) {
    char text[4096];
    va_list arguments;
    (void)environment, (void)category;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fprintf(stderr, "log %d %s: %s\n", (int)status, name, text);
}

static const fmi2CallbackFunctions CALLBACKS = {logger, calloc, free, NULL, NULL};

static void read_line(FILE *file, char *line, int size) {
    REQUIRE(fgets(line, size, file));
    line[strcspn(line, "\r\n")] = 0;
}

static void read_job(const char *path, Job *job) {
    char text[4096];
    FILE *file = fopen(path, "r");
    REQUIRE(file);
    read_line(file, text, sizeof text);
    job->fmi = load(text, 0);
    read_line(file, job->guid, sizeof job->guid);
    read_line(file, job->resources, sizeof job->resources);
    REQUIRE(fscanf(file, "%lf %d %d %d", &job->step, &job->n_inputs, &job->n_outputs, &job->n_rows) == 4);
    REQUIRE(job->n_inputs <= MOST && job->n_outputs <= MOST);
    for (int i = 0; i < job->n_inputs; i++) REQUIRE(fscanf(file, "%u", &job->input[i]) == 1);
    for (int i = 0; i < job->n_outputs; i++) REQUIRE(fscanf(file, "%u %d", &job->output[i], &job->integer[i]) == 2);
    job->inputs = calloc(job->n_rows * job->n_inputs + 1, sizeof(double));
    for (int i = 0; i < job->n_rows * job->n_inputs; i++) {
        unsigned long long bits; /* C libraries differ in how they read NaN */
        REQUIRE(fscanf(file, "%llx", &bits) == 1);
        memcpy(&job->inputs[i], &bits, sizeof bits);
    }
    fclose(file);
}

static fmi2Component start(const Job *job) {
    const Library *fmi = &job->fmi;
    fmi2Component c = fmi->Instantiate("host", fmi2CoSimulation, job->guid, job->resources, &CALLBACKS, 0, 0);
    REQUIRE(c);
    REQUIRE(fmi->SetupExperiment(c, 0, 0, 0, 0, 0) == fmi2OK);
    REQUIRE(fmi->EnterInitializationMode(c) == fmi2OK && fmi->ExitInitializationMode(c) == fmi2OK);
    return c;
}

/* A new instance that goes on from the serialised state of the old one. */
static fmi2Component replaced(const Job *job, fmi2Component old) {
    const Library *fmi = &job->fmi;
    fmi2Component c = start(job);
    fmi2FMUstate saved = NULL, restored = NULL;
    size_t size;
    char *bytes;
    REQUIRE(fmi->GetFMUstate(old, &saved) == fmi2OK && fmi->SerializedFMUstateSize(old, saved, &size) == fmi2OK);
    bytes = malloc(size);
    REQUIRE(fmi->SerializeFMUstate(old, saved, bytes, size) == fmi2OK && fmi->FreeFMUstate(old, &saved) == fmi2OK);
    fmi->FreeInstance(old);
    REQUIRE(fmi->DeSerializeFMUstate(c, bytes, size, &restored) == fmi2OK);
    REQUIRE(fmi->SetFMUstate(c, restored) == fmi2OK && fmi->FreeFMUstate(c, &restored) == fmi2OK);
    free(bytes);
    return c;
}

static void read_outputs(const Job *job, fmi2Component c, double *values) {
    for (int i = 0; i < job->n_outputs; i++) {
        fmi2Integer whole;
        if (job->integer[i]) {
            REQUIRE(job->fmi.GetInteger(c, &job->output[i], 1, &whole) == fmi2OK);
            values[i] = whole;
        } else {
            REQUIRE(job->fmi.GetReal(c, &job->output[i], 1, &values[i]) == fmi2OK);
        }
    }
}

/* Instance k is k rows behind the first, so anything that instances shared would show. */
static void *work(void *argument) {
    Worker *worker = argument;
    const Job *job = worker->job;
    fmi2Component *c = calloc(worker->instances, sizeof *c);
    const long at_first = allocations;
    for (int k = 0; k < worker->instances; k++) c[k] = start(job);
    worker->at_start = allocations - at_first;
    for (int turn = 0; turn < job->n_rows + worker->instances; turn++) {
        const int first = turn < job->n_rows ? 0 : turn - job->n_rows + 1;
        const int end = turn < worker->instances ? turn + 1 : worker->instances;
        const int moving = turn - job->n_rows / 2;
        long before;
        if (moving >= 0 && moving < worker->instances && moving % 2) c[moving] = replaced(job, c[moving]);
        before = allocations;
        for (int k = first; k < end; k++)
            REQUIRE(job->fmi.SetReal(c[k], job->input, job->n_inputs, job->inputs + (turn - k) * job->n_inputs) == fmi2OK);
        for (int k = first; k < end; k++) REQUIRE(job->fmi.DoStep(c[k], (turn - k) * job->step, job->step, 1) == fmi2OK);
        for (int k = first; k < end; k++) {
            double values[MOST], *expected = worker->outputs + (turn - k) * job->n_outputs;
            read_outputs(job, c[k], k ? values : expected);
            REQUIRE(k == 0 || memcmp(values, expected, job->n_outputs * sizeof(double)) == 0);
        }
        worker->in_steps += allocations - before;
    }
    for (int k = 0; k < worker->instances; k++) {
        REQUIRE(job->fmi.Terminate(c[k]) == fmi2OK);
        job->fmi.FreeInstance(c[k]);
    }
    free(c);
    return NULL;
}

static void work_side_by_side(Worker *workers, int count) {
#ifndef _WIN32
    pthread_t threads[MOST];
    if (count > 1) {
        for (int i = 0; i < count; i++) REQUIRE(pthread_create(&threads[i], NULL, work, &workers[i]) == 0);
        for (int i = 0; i < count; i++) REQUIRE(pthread_join(threads[i], NULL) == 0);
        return;
    }
#endif
    for (int i = 0; i < count; i++) work(&workers[i]);
}

static void report(const char *job_path, const Worker *team, int threads) {
    const size_t size = team->job->n_rows * team->job->n_outputs * sizeof(double);
    char path[4096];
    FILE *file;
    snprintf(path, sizeof path, "%s.out", job_path);
    file = fopen(path, "wb");
    REQUIRE(file && fwrite(team->outputs, 1, size, file) == size && fclose(file) == 0);
    for (int i = 0; i < threads; i++) {
        REQUIRE(memcmp(team[i].outputs, team->outputs, size) == 0);
        printf("%ld %ld\n", team[i].at_start, team[i].in_steps);
    }
}

int main(int argc, char **argv) {
    static Job jobs[MOST];
    static Worker workers[MOST];
    const int n_jobs = argc - 3, threads = n_jobs > 0 ? atoi(argv[1]) : 0;
    REQUIRE(threads > 0 && threads * n_jobs <= MOST);
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_install_malloc_and_free_hooks(on_malloc, on_free);
#endif
    for (int j = 0; j < n_jobs; j++) read_job(argv[3 + j], &jobs[j]);
    for (int i = 0; i < threads * n_jobs; i++) {
        const Job *job = &jobs[i / threads];
        workers[i] = (Worker){job, atoi(argv[2]), calloc(job->n_rows * job->n_outputs, sizeof(double)), 0, 0};
    }
    work_side_by_side(workers, threads * n_jobs);
    for (int j = 0; j < n_jobs; j++) {
        report(argv[3 + j], workers + j * threads, threads);
        CLOSE(jobs[j].fmi.handle);
    }
    return 0;
}
