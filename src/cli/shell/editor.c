#include "editor.h"

#include <errno.h>
#include <histedit.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/output/output.h"

enum { HISTORY_LINES = 2000 };

struct editor {
    EditLine *line;
    History *history;
    struct text history_path;
    const char *prompt;
};

static const char *prompt_of(EditLine *line)
{
    void *editor = NULL;
    el_get(line, EL_CLIENTDATA, &editor);
    return ((const struct editor *)editor)->prompt;
}

struct editor *editor_open(void)
{
    struct editor *editor = require_memory(calloc(1, sizeof *editor));
    HistEvent event;
    editor->prompt = "";
    editor->history = require_memory(history_init());
    history(editor->history, &event, H_SETSIZE, HISTORY_LINES);
    history(editor->history, &event, H_SETUNIQUE, 1);
    const char *path = getenv("DUALTREE_HISTORY"), *home = getenv("HOME");
    if (path || home)
        text_printf(&editor->history_path, "%s%s", path ? path : home,
                    path ? "" : "/.dualtree_history");
    if (editor->history_path.size > 0)
        history(editor->history, &event, H_LOAD, editor->history_path.data);
    editor->line = require_memory(el_init("dualtree", stdin, stderr, stderr));
    el_set(editor->line, EL_CLIENTDATA, editor);
    el_set(editor->line, EL_PROMPT, prompt_of);
    el_set(editor->line, EL_EDITOR, "emacs");
    el_set(editor->line, EL_HIST, history, editor->history);
    el_set(editor->line, EL_BIND, "^R", "em-inc-search-prev", NULL);
    el_set(editor->line, EL_BIND, "^W", "ed-delete-prev-word", NULL);
    el_set(editor->line, EL_BIND, "\\e[3~", "ed-delete-next-char", NULL);
    el_source(editor->line, NULL);
    return editor;
}

/* Statements may hold secrets, so a new history is for its owner alone. */
void editor_close(struct editor *editor)
{
    if (!editor)
        return;
    HistEvent event;
    const mode_t mask = umask(S_IRWXG | S_IRWXO);
    struct stat file;
    if (editor->history_path.size > 0 &&
        (stat(editor->history_path.data, &file) != 0 || S_ISREG(file.st_mode)))
        history(editor->history, &event, H_SAVE, editor->history_path.data);
    umask(mask);
    el_end(editor->line);
    history_end(editor->history);
    text_free(&editor->history_path);
    free(editor);
}

static void on_continue(int number)
{
    (void)number;
}

/* libedit's own handling of signals would pass each on to the whole process group. Instead, the
 * end of a suspension interrupts the read, and the next one sets the terminal up again. */
static const char *read_line(EditLine *line, int *size)
{
    struct sigaction previous;
    const char *text;
    sigaction(SIGCONT, &(struct sigaction){.sa_handler = on_continue}, &previous);
    do {
        el_resize(line);
        errno = 0;
        text = el_gets(line, size);
    } while (!text && errno == EINTR && !interrupt_is_pending());
    sigaction(SIGCONT, &previous, NULL);
    return text;
}

const char *editor_read_line(struct editor *editor, const char *prompt)
{
    int size;
    editor->prompt = prompt;
    fflush(stdout);
    if (!isatty(STDERR_FILENO)) /* libedit then only reads */
        fputs(prompt, stderr);
    const char *line = read_line(editor->line, &size);
    if (!line || size <= 0 || interrupt_is_pending())
        return NULL;
    if (line[strspn(line, " \t\n")]) {
        HistEvent event;
        char *entry = require_memory(strndup(line, strcspn(line, "\n")));
        history(editor->history, &event, H_ENTER, entry);
        free(entry);
    }
    return line;
}
