/* sqlite_master and sqlite_sequence as users expect them. The real ones know only of virtual tables
 * and cannot be hidden, so statements that name them are pointed at TEMP views. */
#include "cli/output/output.h"
#include "shell.h"

void schema_each_index(const dt_table *table, bool includes_automatic, statement_consumer *each,
                       void *context)
{
    const dt_index_definition *primary_key = table_primary_key(table);
    for (size_t i = 0; i < table->index_count; i++) {
        const dt_index_definition *index = &table->indexes[i]->definition;
        if (index != primary_key && (includes_automatic || !(index->flags & DT_INDEX_AUTOMATIC)))
            each(context, index_statement(table->name, index));
    }
}

dt_status sequence_of(dt_txn *txn, const dt_table *table, int64_t *last_id)
{
    *last_id = 0;
    for (size_t i = 0; i < table->column_count; i++)
        if (table->columns[i].flags & DT_AUTOINCREMENT)
            return dt_table_last_id(txn, table->name, last_id);
    return DT_OK;
}

/* Frees `sql`. */
static void add_entry(struct text *json, const char *type, const char *name, const char *table,
                      char *sql)
{
    text_printf(json, "%s[\"%s\"", json->size > 1 ? "," : "", type);
    const char *const fields[] = {name, table, require_memory(sql)};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++) {
        text_add_string(json, ",");
        escape_json(json, string_bytes(fields[i]));
    }
    text_add_string(json, "]");
    sqlite3_free(sql);
}

static dt_status add_schema(struct text *json, dt_txn *txn, const dt_table *table)
{
    (void)txn;
    add_entry(json, "table", table->name, table->name, table_statement(table, NULL));
    for (size_t i = 0; i < table->index_count; i++) {
        const dt_index_definition *index = &table->indexes[i]->definition;
        add_entry(json, "index", index->name, table->name, index_statement(table->name, index));
    }
    return DT_OK;
}

static dt_status add_sequence(struct text *json, dt_txn *txn, const dt_table *table)
{
    int64_t last_id;
    const dt_status status = sequence_of(txn, table, &last_id);
    if (last_id > 0)
        add_entry(json, "table", table->name, table->name,
                  sqlite3_mprintf("%lld", (long long)last_id));
    return status;
}

static void fail_function(sqlite3_context *context, const struct shell *shell)
{
    sqlite3_result_error(context, shell->error ? shell->error : "out of memory", -1);
}

/* A JSON array of [type, name, table, text]: from dualtree_schema() for each table and index with
 * its statement, and from dualtree_schema(1) for each sequence with its value. */
static void list_schema(sqlite3_context *context, int count, sqlite3_value **arguments)
{
    (void)arguments;
    struct shell *shell = sqlite3_user_data(context);
    dt_txn *txn;
    if (!shell_begin_reading(shell, &txn)) {
        fail_function(context, shell);
        return;
    }
    struct text json = {0};
    text_add_string(&json, "[");
    const dt_table *table;
    dt_status status = DT_OK;
    for (size_t i = 0; status == DT_OK && (status = dt_table_at(txn, i, &table)) == DT_OK; i++)
        status = (count == 0 ? add_schema : add_sequence)(&json, txn, table);
    text_add_string(&json, "]");
    if (status == DT_END)
        sqlite3_result_text64(context, json.data, json.size, SQLITE_TRANSIENT, SQLITE_UTF8);
    else
        sqlite3_result_error(context, dt_last_error(), -1);
    shell_end_reading(shell);
    text_free(&json);
}

/* dualtree_set_sequence(table, last id) */
static void set_sequence(sqlite3_context *context, int count, sqlite3_value **arguments)
{
    (void)count;
    struct shell *shell = sqlite3_user_data(context);
    const char *table = (const char *)sqlite3_value_text(arguments[0]);
    dt_txn *txn;
    if (connection_join(shell->connection, shell->db, &txn, &shell->error) != SQLITE_OK ||
        !shell_check(shell, dt_table_set_last_id(txn, table ? table : "",
                                                 sqlite3_value_int64(arguments[1]))))
        fail_function(context, shell);
}

#define SEQUENCE_TRIGGER(event, arguments)                                                        \
    "CREATE TEMP TRIGGER dualtree_sequence_" event " INSTEAD OF " event " ON " SEQUENCE_VIEW_NAME \
    " BEGIN SELECT dualtree_set_sequence(" arguments "); END;"

bool schema_view_create(struct shell *shell)
{
    int result = sqlite3_create_function(shell->sqlite, "dualtree_schema", -1, SQLITE_UTF8, shell,
                                         list_schema, NULL, NULL);
    if (result == SQLITE_OK)
        result = sqlite3_create_function(shell->sqlite, "dualtree_set_sequence", 2,
                                         SQLITE_UTF8 | SQLITE_DIRECTONLY, shell, set_sequence, NULL,
                                         NULL);
    return shell_check_sqlite(shell, result) &&
           shell_execute(shell, "CREATE TEMP VIEW " SCHEMA_VIEW_NAME
                                "(type, name, tbl_name, rootpage, sql) AS "
                                "SELECT value ->> 0, value ->> 1, value ->> 2, 0, value ->> 3 "
                                "FROM json_each(dualtree_schema()) "
                                "UNION ALL SELECT * FROM main.sqlite_master WHERE type = 'view';"
                                "CREATE TEMP VIEW " SEQUENCE_VIEW_NAME "(name, seq) AS "
                                "SELECT value ->> 1, CAST(value ->> 3 AS INTEGER) "
                                "FROM json_each(dualtree_schema(1))") &&
           shell_execute(shell, SEQUENCE_TRIGGER("INSERT", "new.name, new.seq")) &&
           shell_execute(shell, SEQUENCE_TRIGGER("UPDATE", "old.name, new.seq")) &&
           shell_execute(shell, SEQUENCE_TRIGGER("DELETE", "old.name, 0"));
}

/* Where a column's name or a string could stand, a quoted word is left alone. */
static const char *view_for(struct token token, struct token previous)
{
    const bool is_table =
        token_is_among(previous, "FROM JOIN INTO UPDATE") || token_is(previous, ".");
    if (!is_table && (token.kind != TOKEN_WORD || token_is(previous, "AS")))
        return NULL;
    return token_names(token, "sqlite_master") || token_names(token, "sqlite_schema")
               ? SCHEMA_VIEW_NAME
           : token_names(token, "sqlite_sequence") ? SEQUENCE_VIEW_NAME
                                                   : NULL;
}

void schema_view_redirect(const char *sql, struct text *to)
{
    struct token previous = {0}, schema = {0};
    const char *rest = sql;
    for (struct token token; (token = token_next(&rest)).kind != TOKEN_END;) {
        const bool is_qualified = token_is(previous, ".");
        const char *view = view_for(token, previous);
        if (view && (!is_qualified || token_names(schema, "main"))) {
            text_add(to, sql, (size_t)((is_qualified ? schema : token).start - sql));
            text_printf(to, " %s ", view);
            sql = rest;
        }
        schema = previous;
        previous = token;
    }
    text_add_string(to, sql);
}
