/* SQLite keeps views, user_version and application_id in "main", which is in memory. So the file
 * has a property with the statements that make them, each ended by a zero byte. */
#include "shell.h"

static const char PROPERTY[] = "sql.statements";
static const char *const PRAGMAS[] = {"user_version", "application_id"};

bool mirror_has_pragma(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(PRAGMAS); i++)
        if (sqlite3_stricmp(name, PRAGMAS[i]) == 0)
            return true;
    return false;
}

/* The length without a comment at its end. Any caller may have written the property, so this is 0
 * for all but one statement of the expected kinds. */
static size_t checked_length(const char *statement)
{
    const char *rest = statement, *end = statement;
    bool is_expected = accept_words(&rest, "CREATE VIEW");
    for (size_t i = 0; !is_expected && i < COUNT_OF(PRAGMAS); i++) {
        rest = statement;
        is_expected = accept_words(&rest, "PRAGMA") && accept_words(&rest, PRAGMAS[i]);
    }
    for (struct token token; is_expected && (token = token_next(&rest)).kind != TOKEN_END;
         end = rest)
        is_expected = !token_is(token, ";") && !token_is_unclosed(token);
    return is_expected ? (size_t)(end - statement) : 0;
}

dt_status mirror_each_statement(dt_txn *txn, statement_consumer *each, void *context)
{
    dt_bytes stored;
    const dt_status status = dt_txn_property(txn, PROPERTY, &stored);
    struct text copy = {0};
    if (status == DT_OK && stored.size > 0)
        text_add(&copy, stored.data, stored.size);
    for (size_t at = 0; at < copy.size; at += strlen(copy.data + at) + 1) {
        const size_t size = checked_length(copy.data + at);
        if (size > 0)
            each(context, sqlite3_mprintf("%.*s", (int)size, copy.data + at));
    }
    text_free(&copy);
    return status;
}

/* A view can fail if a caller in C has given a table its name. It stays in the file. */
static void load_statement(void *context, char *statement)
{
    struct shell *shell = context;
    if (!shell_execute(shell, "%s", require_memory(statement))) {
        print_error(SUCCESS, "left out: %.60s: %s", statement, shell->error);
        text_add(&shell->unloaded_statements, statement, strlen(statement) + 1);
    }
    sqlite3_free(statement);
}

bool mirror_load(struct shell *shell)
{
    dt_txn *txn;
    if (!shell_begin_reading(shell, &txn))
        return false;
    const dt_status status = mirror_each_statement(txn, load_statement, shell);
    shell_end_reading(shell);
    return shell_check(shell, status);
}

static int add_statement(void *statements, int count, char **values, char **names)
{
    (void)count, (void)names;
    text_add(statements, require_memory(values[0]), strlen(values[0]) + 1);
    return SQLITE_OK;
}

bool mirror_save(struct shell *shell, dt_txn *txn)
{
    struct text query = {0}, statements = {0};
    text_add_string(&query, "SELECT sql FROM main.sqlite_master WHERE type = 'view'");
    for (size_t i = 0; i < COUNT_OF(PRAGMAS); i++)
        text_printf(&query, "; SELECT 'PRAGMA %s = ' || %s FROM pragma_%s WHERE %s", PRAGMAS[i],
                    PRAGMAS[i], PRAGMAS[i], PRAGMAS[i]);
    bool is_saved = shell_check_sqlite(
        shell, sqlite3_exec(shell->sqlite, query.data, add_statement, &statements, NULL));
    if (shell->unloaded_statements.size > 0)
        text_add(&statements, shell->unloaded_statements.data, shell->unloaded_statements.size);
    dt_bytes stored;
    is_saved = is_saved && shell_check(shell, dt_txn_property(txn, PROPERTY, &stored)) &&
               (text_compare(stored, text_bytes(&statements)) == 0 ||
                shell_check(shell, dt_txn_set_property(txn, PROPERTY, text_bytes(&statements))));
    text_free(&query);
    text_free(&statements);
    return is_saved;
}
