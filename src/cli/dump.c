/* dualtree dump: reads the options, and hands over to dump_store.c or dump_tables.c. */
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
    return database_use(arguments, DT_READ, dump_database);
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
    .operands = "DB NAME",
    .min_operands = 2,
    .max_operands = 2,
    .summary = "Print a table's rows or an index's entries in key order",
    .details = "A table's KEY is a row id. An index's KEY is the values of its first columns,\n"
               "with commas between them, and stands for every key that starts with them.\n"
               "Put text in double quotes if it has a comma or could be taken for another value.\n",
    .example = "shop.dt by_city --from 'Paris, 18' --before Rome --limit 20",
    .options = OPTIONS,
    .run = run_dump,
};
