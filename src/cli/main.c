/* The dualtree command: prepares the process and finds the command that was asked for. */
#include <fcntl.h>
#include <locale.h>
#include <signal.h>
#include <unistd.h>

#include "cli/import/import.h"
#include "cli/output/output.h"
#include "cli/shell/shell.h"
#include "commands.h"

static const struct command *const COMMANDS[] = {
    &SQL_COMMAND,           &IMPORT_COMMAND,
    &INFO_COMMAND,          &DUMP_COMMAND,
    &CHECK_COMMAND,         &CHECKPOINT_COMMAND,
    &COMPACT_COMMAND,       &BACKUP_COMMAND,
    &RECOVER_COMMAND,       &INDEX_LIST_COMMAND,
    &INDEX_CREATE_COMMAND,  &INDEX_DROP_COMMAND,
    &INDEX_REBUILD_COMMAND, NULL,
};

static bool starts_with_word(const struct command *command, const char *word)
{
    const size_t size = strcspn(command->name, " ");
    return strlen(word) == size && strncmp(command->name, word, size) == 0;
}

/* Lists the commands whose first word is `group`, or all if that is NULL. */
static void print_overview(const char *group, FILE *stream)
{
    struct text help = {0};
    text_add_string(&help, "Usage: dualtree COMMAND DB [ARGUMENT]... [OPTION]...\n\n"
                           "DB is a table database or a bare store.\n\nCommands:\n");
    const struct command *first = NULL;
    for (size_t i = 0; COMMANDS[i]; i++) {
        if (group && !starts_with_word(COMMANDS[i], group))
            continue;
        text_printf(&help, "  %-14s %s\n", COMMANDS[i]->name, COMMANDS[i]->summary);
        first = first ? first : COMMANDS[i];
    }
    text_add_string(&help, "\nOptions, after any command:\n");
    help_add_common_options(&help);
    text_add_string(&help, "\nExits with 0 for success, 1 for failure or damage, and 2 for wrong "
                           "usage.\n");
    if (first)
        text_printf(&help, "\nExample:\n  dualtree %s %s\n", first->name, first->example);
    if (stream == stdout)
        output_text(&help);
    else
        text_flush(&help, stream);
    text_free(&help);
}

/* `word` is where a command's name, or the rest of it, should have been. */
static enum exit_code answer_without_command(const char *group, const char *word)
{
    if (!word || strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 ||
        strcmp(word, "help") == 0) {
        print_overview(group, word ? stdout : stderr);
        return word ? SUCCESS : WRONG_USAGE;
    }
    if (strcmp(word, "--version") == 0)
        return print_version();
    return print_error(WRONG_USAGE, "'%s' is not a command%s; see `dualtree %s%s--help`", word,
                       word[0] == '-' ? ", and options go after the command" : "",
                       group ? group : "", group ? " " : "");
}

static enum exit_code dispatch(int argc, char **argv)
{
    const char *group = NULL;
    for (size_t i = 0; argc > 1 && COMMANDS[i]; i++) {
        if (!starts_with_word(COMMANDS[i], argv[1]))
            continue;
        const char *space = strchr(COMMANDS[i]->name, ' ');
        if (!space)
            return command_run(COMMANDS[i], argc - 1, argv + 1);
        if (argc > 2 && strcmp(space + 1, argv[2]) == 0)
            return command_run(COMMANDS[i], argc - 2, argv + 2);
        group = argv[1];
    }
    return answer_without_command(group, group ? argv[2] : argc > 1 ? argv[1] : NULL);
}

/* Were a standard stream closed, the database would get its descriptor, and our output with it.
 * So /dev/null takes its place, opened in the opposite direction so that using it still fails. */
static bool reserve_standard_streams(void)
{
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++)
        if (fcntl(stream, F_GETFD) < 0 &&
            open("/dev/null", stream == STDIN_FILENO ? O_WRONLY : O_RDONLY) != stream)
            return false;
    return true;
}

int main(int argc, char **argv)
{
    if (!reserve_standard_streams())
        return FAILURE;
    /* Stored text is UTF-8 whatever the user's locale; this is for the widths of characters. */
    if (!setlocale(LC_CTYPE, "C.UTF-8"))
        setlocale(LC_CTYPE, "");
    /* A closed pipe and a limit on file sizes then fail a write, and the database is closed. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    interrupt_catch();
    return (int)output_close(dispatch(argc, argv));
}
