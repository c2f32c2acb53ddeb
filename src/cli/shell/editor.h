/* Reads lines from the terminal through libedit. The prompt and the echo go to standard error. */
#ifndef CLI_SHELL_EDITOR_H
#define CLI_SHELL_EDITOR_H

struct editor;

/* Loads the history from $DUALTREE_HISTORY, or else ~/.dualtree_history. An empty name keeps none.
 */
struct editor *editor_open(void);

/* Saves the history. NULL is allowed. */
void editor_close(struct editor *editor);

/* The line, with its line feed, until the next call. NULL: the input has ended, or been
 * interrupted.
 */
const char *editor_read_line(struct editor *editor, const char *prompt);

#endif
