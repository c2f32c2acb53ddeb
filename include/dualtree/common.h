/* Statuses, byte strings and ranges: what every other part uses. Any thread may call. */
#ifndef DUALTREE_COMMON_H
#define DUALTREE_COMMON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
#define DT_BEGIN_DECLS                                 \
    _Pragma("GCC visibility push(default)") extern "C" \
    {
#define DT_END_DECLS \
    }                \
    _Pragma("GCC visibility pop")
#else
#define DT_BEGIN_DECLS _Pragma("GCC visibility push(default)")
#define DT_END_DECLS _Pragma("GCC visibility pop")
#endif

DT_BEGIN_DECLS

#define DT_VERSION "0.1.0"

/* The longest key, in bytes. A longer one gives DT_ERR_TOO_BIG. */
#define DT_MAX_KEY_SIZE 4096

/* Outcomes are above zero and are answers, not failures. Errors are below zero. */
typedef enum {
    DT_OK = 0,
    DT_MERGED = 1,    /* an insert revived the same row's deleted entry */
    DT_NOT_FOUND = 2, /* no such entry or name */
    DT_DUPLICATE = 3, /* the key or name is taken */
    DT_MISMATCH = 4,  /* the entry is not in the state that the call expected */
    DT_END = 5,       /* nothing is left to read */

    DT_ERR_INVALID = -1,    /* a wrong argument, or a call that is not allowed now */
    DT_ERR_TOO_BIG = -2,    /* past a stated limit */
    DT_ERR_NOMEM = -3,      /* the allocator refused */
    DT_ERR_FULL = -4,       /* the overlay's budget or the disk is used up */
    DT_ERR_IO = -5,         /* the system refused or failed a file operation */
    DT_ERR_CORRUPT = -6,    /* the file is damaged, truncated or not ours */
    DT_ERR_VERSION = -7,    /* the file needs a newer library */
    DT_ERR_BUSY = -8,       /* someone else has the file, or the handle is still in use */
    DT_ERR_READONLY = -9,   /* a write through a snapshot or a read-only handle */
    DT_ERR_CANCELLED = -10, /* the caller's progress function said to stop */
} dt_status;

/* Bytes that the struct does not own. `data` may be NULL when `size` is 0. */
typedef struct {
    const void *data;
    size_t size;
} dt_bytes;

/* Any value is a row id: no bit is reserved. */
typedef uint64_t dt_row_id;

typedef enum { DT_UNBOUNDED = 0, DT_INCLUSIVE, DT_EXCLUSIVE } dt_bound_kind;

typedef struct {
    dt_bound_kind kind;
    dt_bytes key; /* ignored when unbounded */
} dt_bound;

/* Keys order as memcmp does, the shorter first on a tie. A lower bound above the upper one makes
 * an empty range. */
typedef struct {
    dt_bound lower, upper;
} dt_range;

/* The version of the library in use, as DT_VERSION spells it. The text is static. */
const char *dt_version(void);

/* The constant's name, such as "DT_ERR_IO", or "unknown status". The text is static. */
const char *dt_status_name(dt_status status);

/* This thread's last error: what failed, in which file or block, and with which errno. The text
 * lasts until the thread's next call into the library. */
const char *dt_last_error(void);

DT_END_DECLS

#endif
