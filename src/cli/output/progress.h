/* The line that shows the progress of long work, and Ctrl-C, which stops the work. */
#ifndef CLI_OUTPUT_PROGRESS_H
#define CLI_OUTPUT_PROGRESS_H

#include <dualtree.h>

/* From now on SIGINT and SIGTERM only ask the work to stop, and make a blocked read or write fail
 * with EINTR. One that comes a second or more after the first ends the program. */
void interrupt_catch(void);

bool interrupt_is_pending(void);

/* Forgets a pending SIGINT, so that work can go on. False: there is none, or SIGTERM has come. */
bool interrupt_dismiss(void);

/* Shows the progress if standard error is a terminal and the work has lasted a moment. `total` is
 * 0 if it is not known. Returns false once the work is to stop. */
bool progress_report(const char *phase, uint64_t done, uint64_t total);

/* The same, for the library to call. */
extern const dt_progress PROGRESS;

/* Erases the line, so that something else can be printed. Any thread may call. */
void progress_clear(void);

#endif
