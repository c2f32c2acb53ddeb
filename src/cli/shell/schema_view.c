/* sqlite_master as users expect it: the statements that would make the file's tables and indexes.
 * The real one knows only of virtual tables and cannot be hidden, so statements that name it are
 * pointed at a TEMP view. */
#include "cli/output/output.h"
#include "shell.h"

static void format_default(sqlite3_str *to, const dt_column *column)
{
    const dt_value *value = &column->default_value;
    char form[TEXT_FORM_SIZE];
    struct text formatted = {0};
    if (column->type == DT_COLUMN_TIMESTAMP && timestamp_print(value->as.integer, form) > 0) {
        sqlite3_str_appendf(to, "%Q", form);
    } else if (value->type == DT_BOOL) {
        sqlite3_str_appendf(to, "%d", value->as.boolean);
    } else if (value->type == DT_DOUBLE) {
        value_format_json(&formatted, value); /* for its infinities */
        sqlite3_str_appendall(to, formatted.data);
    } else {
        value_format(&formatted, value);
        sqlite3_str_appendf(to, value->type == DT_TEXT || value->type == DT_UUID ? "%Q" : "%s",
                            formatted.size > 0 ? formatted.data : "");
    }
    text_free(&formatted);
}

static char *table_statement(const dt_table *table)
{
    sqlite3_str *sql = sqlite3_str_new(NULL);
    sqlite3_str_appendf(sql, "CREATE TABLE \"%w\"(", table->name);
    for (size_t i = 0; i < table->column_count; i++) {
        const dt_column *column = &table->columns[i];
        sqlite3_str_appendf(sql, "%s\"%w\" %s%s", i ? ", " : "", column->name,
                            sql_type_name(column->type),
                            column->flags & DT_ROW_ID     ? " PRIMARY KEY"
                            : column->flags & DT_NOT_NULL ? " NOT NULL"
                                                          : "");
        if (column->default_value.type != DT_NULL) {
            sqlite3_str_appendall(sql, " DEFAULT ");
            format_default(sql, column);
        }
    }
    sqlite3_str_appendall(sql, ")");
    return require_memory(sqlite3_str_finish(sql));
}

static char *index_statement(const char *table, const dt_index_definition *index)
{
    sqlite3_str *sql = sqlite3_str_new(NULL);
    sqlite3_str_appendf(sql, "CREATE %sINDEX \"%w\" ON \"%w\"(",
                        index->flags & DT_INDEX_UNIQUE ? "UNIQUE " : "", index->name, table);
    for (size_t i = 0; i < index->column_count; i++)
        sqlite3_str_appendf(sql, "%s\"%w\"%s", i ? ", " : "", index->columns[i].name,
                            index->columns[i].descending ? " DESC" : "");
    sqlite3_str_appendall(sql, ")");
    return require_memory(sqlite3_str_finish(sql));
}

/* Frees `sql`. */
static void add_entry(struct text *json, const char *type, const char *name, const char *table,
                      char *sql)
{
    text_printf(json, "%s[\"%s\"", json->size > 1 ? "," : "", type);
    const char *const fields[] = {name, table, sql};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++) {
        text_add_string(json, ",");
        escape_json(json, string_bytes(fields[i]));
    }
    text_add_string(json, "]");
    sqlite3_free(sql);
}

/* dualtree_schema(): a JSON array with [type, name, table, sql] for each table and index. */
static void list_schema(sqlite3_context *context, int count, sqlite3_value **arguments)
{
    (void)count, (void)arguments;
    struct shell *shell = sqlite3_user_data(context);
    dt_txn *txn;
    if (!shell_begin_reading(shell, &txn)) {
        sqlite3_result_error(context, dt_last_error(), -1);
        return;
    }
    struct text json = {0};
    text_add_string(&json, "[");
    const dt_table *table;
    dt_status status;
    for (size_t position = 0; (status = dt_table_at(txn, position, &table)) == DT_OK; position++) {
        add_entry(&json, "table", table->name, table->name, table_statement(table));
        for (size_t i = 0; i < table->index_count; i++) {
            const dt_index_definition *index = &table->indexes[i]->definition;
            add_entry(&json, "index", index->name, table->name,
                      index_statement(table->name, index));
        }
    }
    text_add_string(&json, "]");
    if (status == DT_END)
        sqlite3_result_text64(context, json.data, json.size, SQLITE_TRANSIENT, SQLITE_UTF8);
    else
        sqlite3_result_error(context, dt_last_error(), -1);
    shell_end_reading(shell, txn);
    text_free(&json);
}

bool schema_view_create(struct shell *shell)
{
    const int result = sqlite3_create_function(shell->sqlite, "dualtree_schema", 0, SQLITE_UTF8,
                                               shell, list_schema, NULL, NULL);
    return shell_check_sqlite(shell, result) &&
           shell_execute(shell,
                         "CREATE TEMP VIEW " SCHEMA_VIEW_NAME "(type, name, tbl_name, rootpage, "
                         "sql) AS SELECT value ->> 0, value ->> 1, value ->> 2, 0, "
                         "value ->> 3 FROM json_each(dualtree_schema())");
}

/* Where a column's name or a string could stand, a quoted word is left alone. */
static bool names_schema_table(struct token token, struct token previous)
{
    const bool is_table =
        token_is(previous, "FROM") || token_is(previous, "JOIN") || token_is(previous, ".");
    return (is_table || (token.kind == TOKEN_WORD && !token_is(previous, "AS"))) &&
           (token_names(token, "sqlite_master") || token_names(token, "sqlite_schema"));
}

void schema_view_redirect(const char *sql, struct text *to)
{
    struct token previous = {0}, schema = {0};
    const char *rest = sql;
    for (struct token token; (token = token_next(&rest)).kind != TOKEN_END;) {
        const bool is_qualified = token_is(previous, ".");
        if (names_schema_table(token, previous) && (!is_qualified || token_names(schema, "main"))) {
            text_add(to, sql, (size_t)((is_qualified ? schema : token).start - sql));
            text_add_string(to, " " SCHEMA_VIEW_NAME " ");
            sql = rest;
        }
        schema = previous;
        previous = token;
    }
    text_add_string(to, sql);
}
