/* Exit codes, and what the command says on standard error. Every message is escaped, so it may
 * carry stored names and the user's arguments. */
#ifndef CLI_OUTPUT_MESSAGE_H
#define CLI_OUTPUT_MESSAGE_H

#include <dualtree.h>

#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

enum exit_code { SUCCESS = 0, FAILURE = 1, WRONG_USAGE = 2 };

/* Prints one line and returns `code`. */
enum exit_code complain(enum exit_code code, const char *format, ...) PRINTF_LIKE(2);

/* SUCCESS for DT_OK. Any other status is reported with the library's last error. */
enum exit_code conclude(dt_status status);

/* Returns `memory`, or ends the program if it is NULL. A database survives that as a crash. */
void *need_memory(void *memory) __attribute__((returns_nonnull));

#endif
