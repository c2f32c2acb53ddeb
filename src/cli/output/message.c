/* Prints errors and warnings on standard error, after erasing the progress line. */
#include "message.h"

#include "escape.h"
#include "progress.h"

enum exit_code print_error(enum exit_code code, const char *format, ...)
{
    struct text line = {0};
    text_add_string(&line, "dualtree: ");
    va_list arguments;
    va_start(arguments, format);
    escape_line(&line, format, arguments);
    va_end(arguments);
    progress_clear();
    text_flush(&line, stderr);
    text_free(&line);
    return code;
}

enum exit_code report_status(dt_status status)
{
    if (status == DT_OK)
        return SUCCESS;
    return print_error(FAILURE, "%s", status == DT_ERR_CANCELLED ? "interrupted" : dt_last_error());
}
