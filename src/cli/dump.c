/* dualtree dump: reads the options, and hands over to dump_store.c, dump_tables.c or dump_sql.c. */
#include "dump.h"

#include "cli/command/command.h"
#include "cli/output/output.h"
#include "commands.h"

static enum exit_code read_bound(struct dump *dump, enum side side, const char *inclusive,
                                 const char *exclusive)
{
    const char *with = option_value(dump->arguments, inclusive);
    const char *without = option_value(dump->arguments, exclusive);
    if (with && without)
        return wrong_usage(dump->arguments, "give --%s or --%s, not both", inclusive, exclusive);
    if (with)
        dump->bounds[side] = (struct dump_bound){DT_INCLUSIVE, inclusive, with};
    if (without)
        dump->bounds[side] = (struct dump_bound){DT_EXCLUSIVE, exclusive, without};
    return SUCCESS;
}

static enum exit_code dump_database(const struct arguments *arguments,
                                    const struct database *database)
{
    struct dump dump = {.arguments = arguments,
                        .database = database,
                        .name = arguments->operands[1],
                        .reverse = option_value(arguments, "reverse") != NULL,
                        .limit = UINT64_MAX};
    const char *limit = option_value(arguments, "limit");
    if (limit && !parse_unsigned(limit, &dump.limit))
        return wrong_usage(arguments, "--limit takes a number of rows, not '%s'", limit);
    if (read_bound(&dump, LOWER, "from", "after") != SUCCESS ||
        read_bound(&dump, UPPER, "to", "before") != SUCCESS)
        return WRONG_USAGE;
    return database->store ? dump_store(&dump) : dump_tables(&dump);
}

static enum exit_code run_dump(const struct arguments *arguments)
{
    if (!arguments->style.is_script)
        return arguments->operand_count == 2
                   ? database_use(arguments, DT_READ, dump_database)
                   : wrong_usage(arguments, "dump takes DB NAME, or DB with --format sql");
    for (size_t i = 0; i < arguments->option_count; i++)
        if (strcmp(arguments->options[i].name, "format") != 0)
            return wrong_usage(arguments, "--%s does not go with --format sql",
                               arguments->options[i].name);
    return database_use(arguments, DT_READ, dump_sql);
}

static const struct command_option OPTIONS[] = {
    {"from", "KEY", "leave out the keys before KEY"},
    {"after", "KEY", "leave out KEY and the keys before it"},
    {"to", "KEY", "leave out the keys after KEY"},
    {"before", "KEY", "leave out KEY and the keys after it"},
    {"reverse", NULL, "print the same range from its last key to its first"},
    {"limit", "N", "print at most N rows"},
    {"index", NULL, "NAME is an index, though a table has that name too"},
    {"raw", NULL, "in a bare store, do not take keys for tuples"},
    {0},
};

const struct command DUMP_COMMAND = {
    .name = "dump",
    .operands = "DB [NAME]",
    .min_operands = 1,
    .max_operands = 2,
    .summary = "Print a table's rows or an index's entries in key order",
    .details = "A table's KEY is a row id. An index's KEY is the values of its first columns,\n"
               "with commas between them, and stands for every key that starts with them.\n"
               "Put text in double quotes if it has a comma or could be taken for another value.\n"
               "With --format sql it prints a script that makes table NAME, or all of DB, again.\n",
    .example = "shop.dt by_city --from 'Paris, 18' --before Rome --limit 20",
    .options = OPTIONS,
    .prints_sql = true,
    .run = run_dump,
};
