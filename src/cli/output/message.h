/* Errors and warnings on standard error. Every message is escaped, so it may carry stored names
 * and the user's arguments. */
#ifndef CLI_OUTPUT_MESSAGE_H
#define CLI_OUTPUT_MESSAGE_H

#include "exit_code.h"
#include "text.h"

/* Prints one line and returns `code`. */
enum exit_code print_error(enum exit_code code, const char *format, ...) PRINTF_LIKE(2);

/* SUCCESS for DT_OK. Any other status is reported with the library's last error. */
enum exit_code report_status(dt_status status);

#endif
