/* What every part of the benchmark needs. Nothing here returns an error: a failure ends the run. */
#ifndef BENCH_UTIL_H
#define BENCH_UTIL_H

#include <dualtree.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define MIB ((size_t)1 << 20)

_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Zeroed memory, for free(). */
void *allocate(size_t count, size_t size);

/* Formatted text, for free(). */
char *text_of(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Where `make bench` has installed dualtree, beside this program. For free(). */
char *installed_prefix(void);

double now_seconds(void);

/* What all threads of this process have handed to the disks so far. */
uint64_t process_bytes_written(void);

/* Sorts the values and returns the one at `fraction` of the way up; 0.5 gives the median. */
double quantile(double *values, size_t count, double fraction);

/* Runs job(first) on this thread and job(second) on another, and waits for both. */
void run_pair(void *(*job)(void *), void *first, void *second);

/* A bijection that looks random. */
uint64_t scramble(uint64_t value);

/* `state` starts as any seed. */
uint64_t random_below(uint64_t *state, uint64_t bound);

static inline size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

#endif
