#include "foreign_keys.h"

#include "sql/definition/clauses.h"

/* The tables at the other end of a column's foreign keys: a position among the file's tables, or
 * NO_TABLE. They are found anew in each generation of the session. */
struct column_links {
    size_t child;
    bool has_parent;
};

#define NO_TABLE SIZE_MAX

bool foreign_keys_are_on(const struct virtual_table *table)
{
    int is_on = 0;
    sqlite3_db_config(table->connection->sqlite, SQLITE_DBCONFIG_ENABLE_FKEY, -1, &is_on);
    return is_on;
}

/* `list` is after an opening parenthesis. */
static bool list_names(const char *list, const char *name)
{
    for (struct token token;
         (token = token_next(&list)).kind != TOKEN_END && !token_is(token, ")");)
        if (token_names(token, name))
            return true;
    return false;
}

static bool is_child_column(const struct clause *clause, const char *column)
{
    const char *list = clause->body;
    return accept_words(&list, "KEY (") ? list_names(list, column)
                                        : token_names(clause->column, column);
}

/* `rest` follows the parent's name. Without a list of columns there, the primary key is meant. */
static bool is_parent_column(const dt_table *parent, const char *rest, const dt_column *column)
{
    if (accept_words(&rest, "("))
        return list_names(rest, column->name);
    const dt_index_definition *key = table_primary_key(parent);
    for (size_t i = 0; key && i < key->column_count; i++)
        if (sqlite3_stricmp(key->columns[i].name, column->name) == 0)
            return true;
    for (size_t i = 0; !key && i < parent->column_count; i++)
        if (parent->columns[i].flags & DT_ROW_ID)
            return column == &parent->columns[i];
    return !key;
}

static void note_links(struct virtual_table *table, const dt_table *own, const dt_table *child,
                       size_t position)
{
    for (struct clause clause = clauses_of(child->declaration);
         clause_find(&clause, CLAUSE_REFERENCES, NULL);) {
        const char *rest;
        const bool is_parent = token_names(clause_parent(&clause, &rest), own->name);
        for (size_t i = 0; i < table->column_count; i++) {
            table->links[i].has_parent |=
                child == own && is_child_column(&clause, own->columns[i].name);
            if (is_parent && is_parent_column(own, rest, &own->columns[i]))
                table->links[i].child = position;
        }
    }
}

static int find_links(struct virtual_table *table, dt_txn *txn, const dt_table **own)
{
    SQL_TRY(table_definition(table, txn, own));
    if (table->links && table->links_generation == table->session->generation)
        return SQLITE_OK;
    if (!table->links &&
        !(table->links = sqlite3_malloc64(table->column_count * sizeof *table->links)))
        return SQLITE_NOMEM;
    for (size_t i = 0; i < table->column_count; i++)
        table->links[i] = (struct column_links){NO_TABLE, false};
    const dt_table *child;
    for (size_t position = 0; dt_table_at(txn, position, &child) == DT_OK; position++)
        note_links(table, *own, child, position);
    table->links_generation = table->session->generation;
    return SQLITE_OK;
}

#define REFUSAL \
    "dualtree does not enforce FOREIGN KEY constraints, so with PRAGMA foreign_keys on it cannot "

static int allow_losing_key(struct virtual_table *table, dt_txn *txn, const dt_table *own,
                            size_t column)
{
    const dt_table *child;
    if (table->links[column].child == NO_TABLE ||
        dt_table_at(txn, table->links[column].child, &child) != DT_OK)
        return SQLITE_OK;
    return sql_error(SQLITE_ERROR, &table->base.zErrMsg,
                     REFUSAL "remove a value of %s.%s, which table %s REFERENCES", own->name,
                     own->columns[column].name, child->name);
}

int foreign_keys_allow_value(struct virtual_table *table, dt_txn *txn, size_t column, bool is_null,
                             bool replaces_value)
{
    const dt_table *own;
    SQL_TRY(find_links(table, txn, &own));
    if (!is_null && table->links[column].has_parent)
        return sql_error(SQLITE_ERROR, &table->base.zErrMsg,
                         REFUSAL "set %s.%s, which REFERENCES another row", own->name,
                         own->columns[column].name);
    return replaces_value ? allow_losing_key(table, txn, own, column) : SQLITE_OK;
}

int foreign_keys_allow_delete(struct virtual_table *table, dt_txn *txn)
{
    const dt_table *own;
    SQL_TRY(find_links(table, txn, &own));
    for (size_t i = 0; i < table->column_count; i++)
        SQL_TRY(allow_losing_key(table, txn, own, i));
    return SQLITE_OK;
}

int foreign_keys_allow_drop(struct virtual_table *table, dt_txn *txn)
{
    uint64_t rows;
    if (!foreign_keys_are_on(table) ||
        (dt_table_count(txn, table->name, &rows) == DT_OK && rows == 0))
        return SQLITE_OK;
    return foreign_keys_allow_delete(table, txn);
}

int table_allow_drop(struct connection *connection, const char *name, dt_txn *txn, char **error)
{
    struct virtual_table *table;
    SQL_TRY(table_by_name(connection, name, &table, error));
    const int result = foreign_keys_allow_drop(table, txn);
    return result == SQLITE_OK ? SQLITE_OK : sql_error(result, error, "%s", table->base.zErrMsg);
}

static int rename_in(dt_txn *txn, const dt_table *child, const char *name, const char *new_name,
                     char **error)
{
    sqlite3_str *text = sqlite3_str_new(NULL);
    const char *copied = child->declaration, *rest;
    for (struct clause clause = clauses_of(copied);
         clause_find(&clause, CLAUSE_REFERENCES, NULL);) {
        const struct token parent = clause_parent(&clause, &rest);
        if (!token_names(parent, name))
            continue;
        sqlite3_str_appendf(text, "%.*s\"%w\"", (int)(parent.start - copied), copied, new_name);
        copied = rest;
    }
    const bool is_changed = copied != child->declaration;
    sqlite3_str_appendall(text, is_changed ? copied : "");
    int result = sqlite3_str_errcode(text);
    if (result == SQLITE_OK && is_changed) {
        const dt_status status =
            dt_table_declare(txn, child->name, sqlite3_str_value(text), child->flags);
        result = status == DT_OK ? SQLITE_OK : sql_failure(status, error);
    }
    sqlite3_free(sqlite3_str_finish(text));
    return result;
}

int foreign_keys_rename_parent(dt_txn *txn, const char *name, const char *new_name, char **error)
{
    const dt_table *child;
    for (size_t position = 0; dt_table_at(txn, position, &child) == DT_OK; position++)
        SQL_TRY(rename_in(txn, child, name, new_name, error));
    return SQLITE_OK;
}
