/* Parses a command's options and operands with getopt_long(), and prints its --help. */
#include "arguments.h"

#include <getopt.h>
#include <stdlib.h>

/* What getopt_long() returns: for an operand, and for the first long option. */
enum { OPERAND = 1, FIRST_OPTION = 256 };

static const struct command_option COMMON_OPTIONS[] = {
    {"format", "FORMAT", "table (the default), csv or json"},
    {"escape-formulas", NULL, "in CSV, put ' before text that a spreadsheet would run"},
    {"help", NULL, "show this help"},
    {"version", NULL, "show the version"},
    {0},
};

const char *option_value(const struct arguments *arguments, const char *name)
{
    for (size_t i = arguments->option_count; i-- > 0;)
        if (strcmp(arguments->options[i].name, name) == 0)
            return arguments->options[i].value;
    return NULL;
}

enum exit_code wrong_usage(const struct arguments *arguments, const char *format, ...)
{
    struct text problem = {0};
    va_list rest;
    va_start(rest, format);
    text_vprintf(&problem, format, rest);
    va_end(rest);
    print_error(WRONG_USAGE, "%s; see `dualtree %s --help`", problem.data,
                arguments->command->name);
    text_free(&problem);
    return WRONG_USAGE;
}

static size_t count_options(const struct command_option *options)
{
    size_t count = 0;
    while (options && options[count].name)
        count++;
    return count;
}

static void help_add_options(struct text *help, const struct command_option *options)
{
    for (size_t i = 0; i < count_options(options); i++)
        text_printf(help, "  --%s %-*s %s\n", options[i].name, 17 - (int)strlen(options[i].name),
                    options[i].value ? options[i].value : "", options[i].help);
}

void help_add_common_options(struct text *help)
{
    help_add_options(help, COMMON_OPTIONS);
}

static enum exit_code print_help(const struct command *command)
{
    struct text help = {0};
    text_printf(&help, "Usage: dualtree %s %s [OPTION]...\n\n%s.\n%s\nOptions:\n", command->name,
                command->operands, command->summary, command->details);
    help_add_options(&help, command->options);
    help_add_common_options(&help);
    text_printf(&help, "\nExample:\n  dualtree %s %s\n", command->name, command->example);
    output_text(&help);
    text_free(&help);
    return SUCCESS;
}

enum exit_code print_version(void)
{
    output_line("dualtree %s", dt_version());
    return SUCCESS;
}

static struct option *getopt_table(const struct command *command)
{
    const size_t own = count_options(command->options);
    const size_t count = own + count_options(COMMON_OPTIONS);
    struct option *table = require_memory(calloc(count + 1, sizeof *table));
    for (size_t i = 0; i < count; i++) {
        const struct command_option *option =
            i < own ? &command->options[i] : &COMMON_OPTIONS[i - own];
        table[i] = (struct option){option->name, option->value ? required_argument : no_argument,
                                   NULL, FIRST_OPTION + (int)i};
    }
    return table;
}

static enum exit_code parse_words(struct arguments *arguments, const struct option *table, int argc,
                                  char **argv)
{
    for (;;) {
        const char *word = argv[optind];
        if (word && strcmp(word, "-h") == 0) {
            arguments->options[arguments->option_count++] = (struct given_option){"help", ""};
            optind++;
            continue;
        }
        const int found = getopt_long(argc, argv, "-:", table, NULL);
        if (found == -1)
            break;
        if (found == OPERAND)
            arguments->operands[arguments->operand_count++] = optarg;
        else if (found == ':')
            return wrong_usage(arguments, "%s needs a value", word);
        else if (found == '?' && optopt >= FIRST_OPTION)
            return wrong_usage(arguments, "--%s takes no value", table[optopt - FIRST_OPTION].name);
        else if (found == '?')
            return wrong_usage(arguments, "unknown option %s", word);
        else
            arguments->options[arguments->option_count++] =
                (struct given_option){table[found - FIRST_OPTION].name, optarg ? optarg : ""};
    }
    while (optind < argc)
        arguments->operands[arguments->operand_count++] = argv[optind++];
    return SUCCESS;
}

static enum exit_code read_style(struct arguments *arguments)
{
    const char *name = option_value(arguments, "format");
    struct style *style = &arguments->style;
    if (!name || strcmp(name, "table") == 0)
        style->format = FORMAT_TABLE;
    else if (strcmp(name, "csv") == 0)
        style->format = FORMAT_CSV;
    else if (strcmp(name, "json") == 0)
        style->format = FORMAT_JSON;
    else if (strcmp(name, "sql") == 0 && arguments->command->prints_sql)
        style->is_script = true;
    else
        return wrong_usage(arguments, "the format is table, csv%s, not '%s'",
                           arguments->command->prints_sql ? ", json or sql" : " or json", name);
    style->guards_formulas = option_value(arguments, "escape-formulas") != NULL;
    if (style->guards_formulas && style->format != FORMAT_CSV)
        return wrong_usage(arguments, "--escape-formulas needs --format csv");
    return SUCCESS;
}

static enum exit_code run_or_print_help(struct arguments *arguments)
{
    const struct command *command = arguments->command;
    if (option_value(arguments, "help"))
        return print_help(command);
    if (option_value(arguments, "version"))
        return print_version();
    if (arguments->operand_count < command->min_operands)
        return wrong_usage(arguments, "%s takes %s", command->name, command->operands);
    if (arguments->operand_count > command->max_operands)
        return wrong_usage(arguments, "unexpected argument '%s'",
                           arguments->operands[command->max_operands]);
    const enum exit_code code = read_style(arguments);
    return code == SUCCESS ? command->run(arguments) : code;
}

enum exit_code command_run(const struct command *command, int argc, char **argv)
{
    struct arguments arguments = {
        .command = command,
        .operands = require_memory(calloc((size_t)argc, sizeof *arguments.operands)),
        .options = require_memory(calloc((size_t)argc, sizeof *arguments.options)),
    };
    struct option *table = getopt_table(command);
    enum exit_code code = parse_words(&arguments, table, argc, argv);
    if (code == SUCCESS)
        code = run_or_print_help(&arguments);
    free(table);
    free(arguments.options);
    free(arguments.operands);
    return code;
}
