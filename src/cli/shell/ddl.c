/* Runs the statements that change the file's schema. One whose first words are not understood is
 * left to SQLite, which reports the syntax error. */
#include <stdlib.h>

#include "cli/command/command.h"
#include "cli/output/output.h"
#include "shell.h"

struct change {
    struct shell *shell;
    const char *sql;  /* the whole statement */
    const char *rest; /* what follows the name */
    struct sql_name name;
    bool is_conditional;     /* IF EXISTS or IF NOT EXISTS */
    bool is_table, is_index; /* what the file has under the name */
};

static enum ddl_outcome outcome_of(bool succeeded)
{
    return succeeded ? DDL_DONE : DDL_FAILED;
}

static bool is_at_end(const char *rest)
{
    accept_words(&rest, ";");
    return token_next(&rest).kind == TOKEN_END;
}

static bool refuse_token(struct shell *shell, struct token token)
{
    return shell_fail(shell, "near \"%.*s\": syntax error", (int)token.size, token.start);
}

static bool check_end(const struct change *change)
{
    const char *rest = change->rest;
    return is_at_end(rest) || refuse_token(change->shell, token_next(&rest));
}

static bool look_up(struct change *change)
{
    dt_txn *txn;
    if (!shell_begin_reading(change->shell, &txn))
        return false;
    const dt_table *table;
    const dt_table_index *index;
    change->is_table = dt_table_find(txn, change->name.text, &table) == DT_OK;
    change->is_index = dt_table_find_index(txn, change->name.text, &index) == DT_OK;
    shell_end_reading(change->shell);
    return true;
}

static enum ddl_outcome atomically(struct change *change, shell_work *work)
{
    return outcome_of(shell_atomically(change->shell, work, change));
}

static bool check_new_name(struct shell *shell, const char *name)
{
    if (strlen(name) > DT_MAX_NAME_SIZE)
        return shell_fail(shell, "a name has at most %d bytes", DT_MAX_NAME_SIZE);
    return !name_is_reserved(name) || shell_fail(shell, "the name %s is reserved", name);
}

static bool define_and_attach(void *context, dt_txn *txn)
{
    const struct change *change = context;
    return define_table(txn, change->sql, NULL, 0, &change->shell->error) == SQLITE_OK &&
           shell_attach(change->shell, change->name.text);
}

static enum ddl_outcome create_table(struct change *change)
{
    const char *name = change->name.text;
    if (change->is_table)
        return outcome_of(change->is_conditional ||
                          shell_fail(change->shell, "table %s already exists", name));
    /* Dumps and schemas list SQLite's own tables too. */
    if (sqlite3_stricmp(name, "sqlite_sequence") == 0 ||
        sqlite3_strlike("sqlite\\_stat_", name, '\\') == 0)
        return DDL_DONE;
    if (!check_new_name(change->shell, name))
        return DDL_FAILED;
    if (!accept_words(&change->rest, "AS"))
        return atomically(change, define_and_attach);
    struct text select = {0};
    schema_view_redirect(change->rest, &select);
    const bool is_created = create_table_as(change->shell, name, select.data);
    text_free(&select);
    return outcome_of(is_created);
}

static enum ddl_outcome create_index(struct change *change)
{
    struct shell *shell = change->shell;
    struct sql_name table;
    if (!accept_words(&change->rest, "ON") || !accept_name(&change->rest, &table) ||
        (change->name.schema == UNQUALIFIED && name_is_outside_file(shell, &table, "table")))
        return DDL_LEFT_TO_SQLITE;
    if (change->is_index)
        return outcome_of(change->is_conditional ||
                          shell_fail(shell, "index %s already exists", change->name.text));
    dt_txn *txn;
    if (!shell_begin_reading(shell, &txn))
        return DDL_FAILED;
    struct index_spec spec;
    const int parsed = define_parse_index(txn, change->sql, &spec, &shell->error);
    shell_end_reading(shell);
    return outcome_of(parsed == SQLITE_OK && index_create(shell->connection, shell->db, &spec,
                                                          &PROGRESS, &shell->error) == SQLITE_OK);
}

static bool detach(const struct change *change)
{
    return shell_execute(change->shell, "DROP TABLE main.\"%w\"", change->name.text);
}

static bool detach_and_drop(void *context, dt_txn *txn)
{
    const struct change *change = context;
    struct shell *shell = change->shell;
    return check_end(change) &&
           table_allow_drop(shell->connection, change->name.text, txn, &shell->error) ==
               SQLITE_OK &&
           detach(change) && shell_check(change->shell, dt_table_drop(txn, change->name.text));
}

static bool names_table_of_file(const struct change *change)
{
    return change->is_table && !name_is_outside_file(change->shell, &change->name, "table");
}

static enum ddl_outcome drop_table(struct change *change)
{
    return names_table_of_file(change) ? atomically(change, detach_and_drop) : DDL_LEFT_TO_SQLITE;
}

static bool remove_index(void *context, dt_txn *txn)
{
    const struct change *change = context;
    return shell_check(change->shell, dt_table_drop_index(txn, change->name.text));
}

static enum ddl_outcome drop_index(struct change *change)
{
    return change->is_index && !name_is_outside_file(change->shell, &change->name, "index") &&
                   is_at_end(change->rest)
               ? atomically(change, remove_index)
               : DDL_LEFT_TO_SQLITE;
}

static bool run_and_save(void *context, dt_txn *txn)
{
    const struct change *change = context;
    return shell_execute(change->shell, "%s", change->sql) && mirror_save(change->shell, txn);
}

static enum ddl_outcome create_view(struct change *change)
{
    return check_new_name(change->shell, change->name.text) ? atomically(change, run_and_save)
                                                            : DDL_FAILED;
}

static enum ddl_outcome drop_view(struct change *change)
{
    return name_is_outside_file(change->shell, &change->name, "table")
               ? DDL_LEFT_TO_SQLITE
               : atomically(change, run_and_save);
}

static enum ddl_outcome set_pragma(struct change *change)
{
    return mirror_has_pragma(change->name.text) && !is_at_end(change->rest)
               ? atomically(change, run_and_save)
               : DDL_LEFT_TO_SQLITE;
}

/* Estimates come from the indexes themselves, so ANALYZE and its tables have nothing to do. */
static enum ddl_outcome analyze(struct change *change)
{
    return outcome_of(check_end(change));
}

static enum ddl_outcome change_statistics(struct change *change)
{
    return sqlite3_strlike("sqlite\\_stat_", change->name.text, '\\') == 0 ? DDL_DONE
                                                                           : DDL_LEFT_TO_SQLITE;
}

/* The module renames the file's table along with the virtual one, and SQLite corrects the views. */
static bool rename_table(void *context, dt_txn *txn)
{
    const struct change *change = context;
    const char *rest = change->rest;
    struct sql_name name;
    return (!accept_name(&rest, &name) || check_new_name(change->shell, name.text)) &&
           run_and_save(context, txn);
}

/* SQLite learns a virtual table's columns only when that is attached. */
static bool add_column(void *context, dt_txn *txn)
{
    const struct change *change = context;
    struct shell *shell = change->shell;
    const char *end = change->rest;
    size_t depth = 0;
    for (const char *rest = end; !is_at_end(rest); end = rest) {
        const struct token token = token_next(&rest);
        if (depth == 0 && (token_is(token, ")") || token_is(token, ",")))
            return refuse_token(shell, token);
        depth = depth + token_is(token, "(") - token_is(token, ")");
    }
    const dt_table *table;
    if (!shell_check(shell, dt_table_find(txn, change->name.text, &table)))
        return false;
    char *name = require_memory(strdup(table->name));
    char *column = require_memory(strndup(change->rest, (size_t)(end - change->rest)));
    const bool is_added = define_added_column(txn, name, column, &shell->error) == SQLITE_OK &&
                          detach(change) && shell_attach(shell, name);
    free(column);
    free(name);
    return is_added;
}

static enum ddl_outcome alter_table(struct change *change)
{
    if (!names_table_of_file(change))
        return DDL_LEFT_TO_SQLITE;
    if (accept_words(&change->rest, "RENAME TO"))
        return atomically(change, rename_table);
    if (accept_words(&change->rest, "ADD COLUMN") || accept_words(&change->rest, "ADD"))
        return atomically(change, add_column);
    const char *verb = accept_words(&change->rest, "RENAME") ? "RENAME"
                       : accept_words(&change->rest, "DROP") ? "DROP"
                                                             : NULL;
    if (!verb)
        return DDL_LEFT_TO_SQLITE;
    return outcome_of(shell_fail(change->shell,
                                 "dualtree does not support ALTER TABLE %s COLUMN; copy the table "
                                 "with CREATE TABLE AS SELECT",
                                 verb));
}

/* Lists, each with its terminator, the indexes that `name` or a table of that name stands for. */
static bool list_indexes(struct shell *shell, const char *name, struct text *names)
{
    dt_txn *txn;
    if (!shell_begin_reading(shell, &txn))
        return false;
    const dt_table *table;
    dt_status status;
    for (size_t position = 0; (status = dt_table_at(txn, position, &table)) == DT_OK; position++) {
        for (size_t i = 0; i < table->index_count; i++) {
            const char *index = table->indexes[i]->definition.name;
            if (!name || sqlite3_stricmp(name, table->name) == 0 ||
                sqlite3_stricmp(name, index) == 0)
                text_add(names, index, strlen(index) + 1);
        }
    }
    shell_end_reading(shell);
    return status == DT_END || shell_check(shell, status);
}

/* All indexes if `name` is NULL. */
static bool rebuild_indexes(struct shell *shell, const char *name)
{
    if (!sqlite3_get_autocommit(shell->sqlite))
        return shell_fail(shell, "dualtree does not support REINDEX inside a transaction");
    struct text names = {0};
    bool succeeded = list_indexes(shell, name, &names);
    for (size_t at = 0; succeeded && at < names.size; at += strlen(names.data + at) + 1)
        succeeded = shell_check(shell, dt_db_rebuild_index(shell->db, names.data + at, &PROGRESS));
    text_free(&names);
    return succeeded;
}

static enum ddl_outcome reindex(struct change *change)
{
    return (change->is_index || names_table_of_file(change)) && is_at_end(change->rest)
               ? outcome_of(rebuild_indexes(change->shell, change->name.text))
               : DDL_LEFT_TO_SQLITE;
}

static const struct {
    const char *head, *condition;
    enum ddl_outcome (*run)(struct change *change);
} CHANGES[] = {
    {"CREATE TABLE", "IF NOT EXISTS", create_table},
    {"CREATE INDEX", "IF NOT EXISTS", create_index},
    {"CREATE UNIQUE INDEX", "IF NOT EXISTS", create_index},
    {"DROP TABLE", "IF EXISTS", drop_table},
    {"DROP INDEX", "IF EXISTS", drop_index},
    {"ALTER TABLE", "", alter_table},
    {"CREATE VIEW", "IF NOT EXISTS", create_view},
    {"DROP VIEW", "IF EXISTS", drop_view},
    {"PRAGMA", "", set_pragma},
    {"REINDEX", "", reindex},
    {"ANALYZE", "", analyze},
    {"INSERT INTO", "", change_statistics},
    {"DELETE FROM", "", change_statistics},
};

/* SQLite would do nothing for these, or give a reason that misleads. */
static const struct {
    const char *head, *advice;
} REFUSED[] = {
    {"VACUUM", "VACUUM; run `dualtree compact` or `dualtree backup`"},
    {"CREATE TRIGGER", TRIGGER_REFUSAL},
};

enum ddl_outcome ddl_run(struct shell *shell, const char *sql)
{
    const char *rest = sql;
    for (size_t i = 0; i < COUNT_OF(REFUSED); i++)
        if (accept_words(&rest, REFUSED[i].head))
            return outcome_of(shell_fail(shell, "dualtree does not support %s", REFUSED[i].advice));
    if (accept_words(&rest, "REINDEX") && is_at_end(rest))
        return outcome_of(rebuild_indexes(shell, NULL));
    rest = sql;
    if (accept_words(&rest, "ANALYZE") && is_at_end(rest))
        return DDL_DONE;
    struct change change = {.shell = shell, .sql = sql, .rest = sql};
    for (size_t i = 0; i < COUNT_OF(CHANGES); i++) {
        if (!accept_words(&change.rest, CHANGES[i].head))
            continue;
        change.is_conditional = accept_words(&change.rest, CHANGES[i].condition);
        if (!accept_name(&change.rest, &change.name) || change.name.schema == ELSEWHERE)
            break;
        if (CHANGES[i].run == change_statistics || CHANGES[i].run == set_pragma)
            return CHANGES[i].run(&change);
        return look_up(&change) ? CHANGES[i].run(&change) : DDL_FAILED;
    }
    return DDL_LEFT_TO_SQLITE;
}
