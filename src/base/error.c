#include "base.h"

#include <stdarg.h>
#include <stdio.h>

static _Thread_local char last_error[ERROR_TEXT_SIZE];

const char *dt_version(void)
{
    return DT_VERSION;
}

const char *dt_last_error(void)
{
    return last_error;
}

const char *dt_status_name(dt_status status)
{
#define NAME(constant) \
    case constant:     \
        return #constant
    switch (status) {
        NAME(DT_OK);
        NAME(DT_MERGED);
        NAME(DT_NOT_FOUND);
        NAME(DT_DUPLICATE);
        NAME(DT_MISMATCH);
        NAME(DT_END);
        NAME(DT_ERR_INVALID);
        NAME(DT_ERR_TOO_BIG);
        NAME(DT_ERR_NOMEM);
        NAME(DT_ERR_FULL);
        NAME(DT_ERR_IO);
        NAME(DT_ERR_CORRUPT);
        NAME(DT_ERR_VERSION);
        NAME(DT_ERR_BUSY);
        NAME(DT_ERR_READONLY);
        NAME(DT_ERR_CANCELLED);
    }
#undef NAME
    return "unknown status";
}

void error_set(const char *format, ...)
{
    char text[ERROR_TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    memcpy(last_error, text, strlen(text) + 1);
}

void error_save(struct saved_error *saved, dt_status status)
{
    saved->status = status;
    memcpy(saved->text, last_error, strlen(last_error) + 1);
}

dt_status error_restore(const struct saved_error *saved)
{
    return FAIL(saved->status, "%s", saved->text);
}

static dt_status declared_size(const void *sized, size_t first_size, size_t *size)
{
    enum { LARGEST_PLAUSIBLE = 4096 };
    memcpy(size, sized, sizeof *size);
    if (*size == 0)
        *size = first_size;
    if (*size < first_size || *size > LARGEST_PLAUSIBLE)
        return FAIL(DT_ERR_INVALID, "a struct's size field is %zu: set it to the struct's sizeof",
                    *size);
    return DT_OK;
}

dt_status sized_struct_read(void *ours, size_t our_size, size_t first_size, const void *given)
{
    memset(ours, 0, our_size);
    if (!given)
        return DT_OK;
    size_t size;
    TRY(declared_size(given, first_size, &size));
    for (size_t i = our_size; i < size; i++)
        if (((const uint8_t *)given)[i] != 0)
            return FAIL(DT_ERR_INVALID, "an option is set that dualtree %s does not know",
                        DT_VERSION);
    memcpy(ours, given, min_size(size, our_size));
    return DT_OK;
}

dt_status sized_struct_write(void *theirs, size_t first_size, const void *ours, size_t our_size)
{
    size_t size;
    TRY(declared_size(theirs, first_size, &size));
    uint8_t *fields = (uint8_t *)theirs + sizeof size;
    memset(fields, 0, size - sizeof size);
    memcpy(fields, (const uint8_t *)ours + sizeof size, min_size(size, our_size) - sizeof size);
    return DT_OK;
}
