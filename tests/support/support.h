/* What every test program uses: cmocka, seeded randomness, scratch files and status checks. */
#ifndef TESTS_SUPPORT_H
#define TESTS_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>
#include <dualtree.h>

/* Fails the test and, unlike cmocka's own macros, tells the compiler that it does not return. */
_Noreturn void test_failed(const char *file, int line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#define assert_that(condition) \
    ((condition) ? (void)0 : test_failed(__FILE__, __LINE__, "%s", #condition))

static inline void check_status(dt_status got, dt_status expected, const char *file, int line)
{
    if (got != expected)
        test_failed(file, line, "got %s, expected %s; last error: %s", dt_status_name(got),
                    dt_status_name(expected), dt_last_error());
}

#define assert_status(call, expected) check_status(call, expected, __FILE__, __LINE__)
#define assert_ok(call) assert_status(call, DT_OK)

/* The call gives `expected`, and the error text contains `words`. */
#define assert_error(call, expected, words) \
    (assert_status(call, expected), check_error_text(words, __FILE__, __LINE__))
void check_error_text(const char *words, const char *file, int line);

static inline dt_bytes text(const char *string)
{
    return (dt_bytes){string, strlen(string)};
}

/* This run's seed: $DT_SEED, or a fixed one. It is printed on first use. */
uint64_t test_seed(void);

/* splitmix64. Any state is a good one. */
uint64_t random_next(uint64_t *state);
uint64_t random_below(uint64_t *state, uint64_t limit);

/* A new path, where nothing exists yet, in a folder that is removed when the program ends. */
const char *scratch_path(void);

/* A whole file, which the caller frees. */
uint8_t *read_file(const char *path, size_t *size);
void write_file(const char *path, const void *data, size_t size);

/* The simulated allocator. Between start and stop it counts the library's live blocks; start and
 * stop it while no other thread is in the library. */
void allocator_start(void);
void allocator_fail_at(long nth); /* refuses the nth allocation from now, once; 0 for none */
bool allocator_has_failed(void);  /* whether that allocation has come */
long allocator_stop(void);        /* the blocks allocated since the start, less those freed */

#endif
