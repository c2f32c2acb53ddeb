/* dualtree's statuses as SQLite's result codes and messages. */
#include <stdarg.h>

#include "internal.h"

int sql_error(int code, char **error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = sqlite3_vmprintf(format, arguments);
    va_end(arguments);
    sqlite3_free(*error);
    *error = text;
    return code;
}

static int code_for(dt_status status)
{
    switch (status) {
    case DT_DUPLICATE:
        return dt_last_conflict()->index ? SQLITE_CONSTRAINT_UNIQUE : SQLITE_ERROR;
    case DT_ERR_TOO_BIG:
        return SQLITE_TOOBIG;
    case DT_ERR_NOMEM:
        return SQLITE_NOMEM;
    case DT_ERR_FULL:
        return SQLITE_FULL;
    case DT_ERR_IO:
        return SQLITE_IOERR;
    case DT_ERR_CORRUPT:
        return SQLITE_CORRUPT_VTAB;
    case DT_ERR_BUSY:
        return SQLITE_BUSY;
    case DT_ERR_READONLY:
        return SQLITE_READONLY;
    case DT_ERR_CANCELLED:
        return SQLITE_INTERRUPT;
    default:
        return SQLITE_ERROR;
    }
}

int sql_failure(dt_status status, char **error)
{
    const int code = code_for(status);
    sql_error(code, error, "%s%s",
              code == SQLITE_CONSTRAINT_UNIQUE ? "UNIQUE constraint failed: " : "",
              dt_last_error());
    return code;
}
