/* What a command takes, its --help, and the parsing of its arguments. */
#ifndef CLI_COMMAND_ARGUMENTS_H
#define CLI_COMMAND_ARGUMENTS_H

#include "cli/output/output.h"

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

struct command_option {
    const char *name;  /* without the dashes */
    const char *value; /* what the help calls it; NULL if it takes none */
    const char *help;
};

struct arguments;

struct command {
    const char *name;     /* one word or two */
    const char *operands; /* as the help shows them */
    size_t min_operands, max_operands;
    const char *summary;                  /* one line */
    const char *details;                  /* whole lines */
    const char *example;                  /* what follows the command's name */
    const struct command_option *options; /* up to one with no name; may be NULL */
    bool prints_sql;                      /* it takes --format sql */
    enum exit_code (*run)(const struct arguments *arguments);
};

struct given_option {
    const char *name;
    const char *value; /* "" if it takes none */
};

struct arguments {
    const struct command *command;
    struct style style;
    const char **operands; /* and a NULL after them */
    size_t operand_count;
    struct given_option *options; /* in the order given, with repeats */
    size_t option_count;
};

/* Parses the words after argv[0], and then runs the command, or answers --help or --version. */
enum exit_code command_run(const struct command *command, int argc, char **argv);

/* The last value given for the option, or NULL. */
const char *option_value(const struct arguments *arguments, const char *name);

/* Says what is wrong and where the help is. Returns WRONG_USAGE. */
enum exit_code wrong_usage(const struct arguments *arguments, const char *format, ...)
    PRINTF_LIKE(2);

/* Adds the options that every command takes to a help text. */
void help_add_common_options(struct text *help);

enum exit_code print_version(void);

#endif
