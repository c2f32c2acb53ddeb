#include "util.h"

#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>

void fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fflush(stdout);
    fputs("bench: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    /* Not exit(): the peers' threads are still running, and their destructors would race them. */
    _Exit(EXIT_FAILURE);
}

void *allocate(size_t count, size_t size)
{
    void *memory = calloc(count ? count : 1, size);
    if (!memory)
        fail("out of memory for %zu items of %zu bytes", count, size);
    return memory;
}

char *text_of(const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int size = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (size < 0)
        fail("out of memory");
    return text;
}

double now_seconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

uint64_t process_bytes_written(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return (uint64_t)usage.ru_oublock * 512;
}

static int compare_doubles(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

double quantile(double *values, size_t count, double fraction)
{
    qsort(values, count, sizeof *values, compare_doubles);
    double place = fraction * (double)(count - 1);
    size_t below = (size_t)place, above = smaller(below + 1, count - 1);
    return values[below] + (values[above] - values[below]) * (place - (double)below);
}

void run_pair(void *(*job)(void *), void *first, void *second)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, job, second))
        fail("cannot start a thread");
    job(first);
    pthread_join(thread, NULL);
}

uint64_t scramble(uint64_t value)
{
    /* The output function of SplitMix64. */
    value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
    value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
    return value ^ (value >> 31);
}

uint64_t random_below(uint64_t *state, uint64_t bound)
{
    *state += 0x9e3779b97f4a7c15;
    return scramble(*state) % bound;
}

char *installed_prefix(void)
{
    char *program = realpath("/proc/self/exe", NULL);
    if (!program)
        fail("cannot find this program's folder");
    char *prefix = text_of("%.*s/prefix", (int)(strrchr(program, '/') - program), program);
    free(program);
    return prefix;
}
