/* The one way to report and pass on an error. */
#ifndef BASE_ERROR_H
#define BASE_ERROR_H

#include <dualtree.h>

#include <assert.h>

enum { ERROR_TEXT_SIZE = 1024 };

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
#define PRINTF_LIKE(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

/* Sets this thread's error text. The arguments may include dt_last_error(). */
void error_set(const char *format, ...) PRINTF_LIKE(1, 2) __attribute__((cold));

/* Sets the error text and evaluates to `status`. */
#define FAIL(status, ...) (error_set(__VA_ARGS__), (status))

/* Puts context before the current error text and evaluates to `status`. */
#define FAIL_WITHIN(status, format, ...) FAIL(status, format ": %s", __VA_ARGS__, dt_last_error())

/* Returns from the calling function on anything but DT_OK. */
#define TRY(call)                        \
    do {                                 \
        const dt_status tried_ = (call); \
        if (unlikely(tried_ != DT_OK))   \
            return tried_;               \
    } while (0)

/* Refuses a NULL argument of a public function, by name. */
#define REQUIRE(argument)                                                       \
    do {                                                                        \
        if (unlikely((argument) == NULL))                                       \
            return FAIL(DT_ERR_INVALID, "%s: %s is NULL", __func__, #argument); \
    } while (0)

/* An error set aside, so that cleanup cannot hide it or so that another thread can report it. */
struct saved_error {
    dt_status status;
    char text[ERROR_TEXT_SIZE];
};

void error_save(struct saved_error *saved, dt_status status);
dt_status error_restore(const struct saved_error *saved);

/* Copies a caller's growable struct, which begins with its size, into ours. `given` may be NULL.
 * `first_size` is the struct's size as first released. DT_ERR_INVALID: the size is smaller than
 * that, or an option that this library does not know is set. */
dt_status sized_struct_read(void *ours, size_t our_size, size_t first_size, const void *given);

/* The reverse, for results: fills as much as the caller's struct has room for. */
dt_status sized_struct_write(void *theirs, size_t first_size, const void *ours, size_t our_size);

/* The size of `type` up to and including `member`, for `first_size`. */
#define SIZE_THROUGH(type, member) (offsetof(type, member) + sizeof(((type *)0)->member))

#endif
