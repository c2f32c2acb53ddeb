/* The lines that begin with a dot. */
#include "shell.h"

struct dot_command {
    const char *name, *operand, *help;
    bool (*run)(struct shell *shell, const char *operand); /* which is NULL if there is none */
};

static bool print_help(struct shell *shell, const char *operand);

static bool matches(const char *pattern, const char *name)
{
    return !pattern || sqlite3_strlike(pattern, name, 0) == 0;
}

static void print_statement(void *context, char *statement)
{
    (void)context;
    for (const char *line = require_memory(statement);; line++) {
        const size_t size = strcspn(line, "\n");
        output_line("%.*s%s", (int)(size - (size > 0 && line[size - 1] == '\r')), line,
                    line[size] ? "" : ";");
        if (!*(line += size))
            break;
    }
    sqlite3_free(statement);
}

/* The query takes the pattern as ?1, and gives one column. */
static bool print_each(struct shell *shell, const char *sql, const char *pattern,
                       bool as_statements)
{
    sqlite3_stmt *query = NULL;
    int result = sqlite3_prepare_v2(shell->sqlite, sql, -1, &query, NULL);
    if (result == SQLITE_OK)
        result = sqlite3_bind_text(query, 1, pattern ? pattern : "%", -1, SQLITE_STATIC);
    while ((result == SQLITE_OK || result == SQLITE_ROW) &&
           (result = sqlite3_step(query)) == SQLITE_ROW) {
        const char *text = require_memory((void *)sqlite3_column_text(query, 0));
        if (as_statements)
            print_statement(NULL, sqlite3_mprintf("%s", text));
        else
            output_line("%s", text);
    }
    const bool succeeded = shell_check_sqlite(shell, result);
    sqlite3_finalize(query);
    return succeeded;
}

static bool print_tables(struct shell *shell, const char *pattern)
{
    return print_each(shell,
                      "SELECT name FROM main.sqlite_master WHERE type IN ('table', 'view') AND "
                      "name LIKE ?1 ORDER BY name COLLATE NOCASE",
                      pattern, false);
}

static bool print_schema(struct shell *shell, const char *pattern)
{
    dt_txn *txn;
    if (!shell_begin_reading(shell, &txn))
        return false;
    const dt_table *table;
    dt_status status;
    for (size_t i = 0; (status = dt_table_at(txn, i, &table)) == DT_OK; i++) {
        if (matches(pattern, table->name)) {
            print_statement(NULL, table_statement(table, table_primary_key(table)));
            schema_each_index(table, true, print_statement, NULL);
        }
    }
    shell_end_reading(shell);
    return (status == DT_END || shell_check(shell, status)) &&
           print_each(shell,
                      "SELECT sql FROM main.sqlite_master WHERE type = 'view' AND name LIKE ?1",
                      pattern, true);
}

static bool set_timer(struct shell *shell, const char *setting)
{
    if (!setting || (sqlite3_stricmp(setting, "on") != 0 && sqlite3_stricmp(setting, "off") != 0))
        return shell_fail(shell, ".timer takes on or off");
    shell->shows_time = sqlite3_stricmp(setting, "on") == 0;
    return true;
}

static bool leave(struct shell *shell, const char *operand)
{
    (void)operand;
    return shell->is_leaving = true;
}

static const struct dot_command COMMANDS[] = {
    {"help", "", "show this list", print_help},
    {"tables", "[PATTERN]", "list the tables and views whose names are LIKE it", print_tables},
    {"schema", "[PATTERN]", "show the statements that make them", print_schema},
    {"timer", "on|off", "show the time that each statement takes", set_timer},
    {"quit", "", "leave, as Ctrl-D does", leave},
    {"exit", "", "the same", leave},
};

static bool print_help(struct shell *shell, const char *operand)
{
    (void)shell, (void)operand;
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        output_line(".%-7s %-10s %s", COMMANDS[i].name, COMMANDS[i].operand, COMMANDS[i].help);
    output_line("SQL ends with a semicolon. Ctrl-C cancels the line or the query.");
    return true;
}

static bool run_with_operand(struct shell *shell, const struct dot_command *command,
                             const char *rest)
{
    static const char ENDS[] = " \t\r\n;";
    rest += strspn(rest, ENDS);
    struct token operand = {TOKEN_WORD, rest, strcspn(rest, ENDS)};
    if (*rest && strchr("'\"", *rest))
        operand = token_next(&(const char *){rest});
    rest += operand.size;
    if (rest[strspn(rest, ENDS)] || token_is_unclosed(operand) ||
        (operand.size > 0 && !*command->operand))
        return shell_fail(shell, "the usage is .%s %s", command->name, command->operand);
    char *text = operand.size > 0 ? require_memory(token_text(operand)) : NULL;
    const bool succeeded = command->run(shell, text);
    sqlite3_free(text);
    return succeeded;
}

bool dot_command_run(struct shell *shell, const char *line)
{
    const char *rest = line + 1;
    const struct token name = token_next(&rest);
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        if (token_is(name, COMMANDS[i].name))
            return run_with_operand(shell, &COMMANDS[i], rest);
    return shell_fail(shell, "there is no dot command .%.*s; %s", (int)name.size, name.start,
                      token_is_among(name, "dump backup import")
                          ? "the dualtree command has one of that name"
                          : ".help lists them");
}
