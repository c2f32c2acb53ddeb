/* dualtree dump --format sql: a script that SQLite and `dualtree sql` can both load. */
#include <inttypes.h>

#include "cli/shell/shell.h"
#include "dump.h"

enum { FLUSHED_BYTES = 1 << 16 };

struct script {
    const char *path;
    dt_txn *txn;
    struct text text;
    sqlite3_str *line;
};

/* Frees the statement. */
static void add_statement(void *context, char *statement)
{
    struct script *script = context;
    text_printf(&script->text, "%s;\n", (const char *)require_memory(statement));
    sqlite3_free(statement);
}

/* A name for the id that no column has taken, or NULL if a column is the id or there is none. */
static const char *name_for_id(const dt_table *table)
{
    static const char *const NAMES[] = {"rowid", "_rowid_", "oid"};
    for (size_t i = 0; i < table->column_count; i++)
        if (table->columns[i].flags & DT_ROW_ID)
            return NULL;
    for (size_t i = 0; i < COUNT_OF(NAMES); i++)
        if (column_position(table, NAMES[i]) == table->column_count)
            return NAMES[i];
    return NULL;
}

/* `id_name` is NULL if the row would get its id without being given it. */
static enum exit_code add_row(struct script *script, const dt_table *table, const dt_row *row,
                              const char *id_name)
{
    sqlite3_str *line = script->line;
    sqlite3_str_appendf(line, "INSERT INTO \"%w\"", table->name);
    for (size_t i = 0; id_name && i < table->column_count; i++)
        sqlite3_str_appendf(line, "%s\"%w\",", i ? "" : "(", table->columns[i].name);
    sqlite3_str_appendf(line, "%s%s VALUES(", id_name, id_name ? ")" : "");
    for (size_t i = 0; i < row->count; i++) {
        sqlite3_str_appendall(line, i ? "," : "");
        if (!literal_append(line, &table->columns[i], row->values[i]))
            return print_error(FAILURE, "column %s.%s of row %" PRId64 " is out of SQL's range",
                               table->name, table->columns[i].name, row->id);
    }
    sqlite3_str_appendf(line, id_name ? ",%lld);\n" : ");\n", (long long)row->id);
    text_add_string(&script->text,
                    require_memory(sqlite3_str_errcode(line) ? NULL : sqlite3_str_value(line)));
    sqlite3_str_reset(line);
    if (script->text.size >= FLUSHED_BYTES)
        output_text(&script->text);
    return interrupt_is_pending() ? report_status(DT_ERR_CANCELLED)
           : ferror(stdout)       ? FAILURE
                                  : SUCCESS;
}

static enum exit_code add_rows(struct script *script, const dt_table *table)
{
    const dt_query query = {.table = table->name,
                            .order = &(dt_order){DT_ID_COLUMN, false},
                            .order_count = 1,
                            .flags = DT_QUERY_TABLE_SCAN};
    const char *id_name = name_for_id(table);
    dt_results *results = NULL;
    dt_status status = dt_query_open(script->txn, &query, &results);
    enum exit_code code = SUCCESS;
    dt_row row;
    for (uint64_t next_id = 1;
         code == SUCCESS && status == DT_OK && (status = dt_results_next(results, &row)) == DT_OK;
         next_id = (uint64_t)row.id + 1)
        code = add_row(script, table, &row, (uint64_t)row.id == next_id ? NULL : id_name);
    dt_results_close(results);
    return status < 0 ? report_file_status(script->path, status) : code;
}

static enum exit_code add_table(struct script *script, const dt_table *table)
{
    if (name_is_reserved(table->name))
        return print_error(FAILURE, "the name of table %s is reserved in SQL", table->name);
    add_statement(script, table_statement(table, table_primary_key(table)));
    if (add_rows(script, table) != SUCCESS)
        return FAILURE;
    schema_each_index(table, false, add_statement, script);
    int64_t last_id = 0;
    const dt_status status = sequence_of(script->txn, table, &last_id);
    if (last_id > 0)
        add_statement(script, sqlite3_mprintf("DELETE FROM sqlite_sequence WHERE name = %Q;\n"
                                              "INSERT INTO sqlite_sequence VALUES(%Q,%lld)",
                                              table->name, table->name, (long long)last_id));
    return report_file_status(script->path, status);
}

static enum exit_code add_everything(struct script *script)
{
    const dt_table *table;
    dt_status status;
    for (size_t i = 0; (status = dt_table_at(script->txn, i, &table)) == DT_OK; i++)
        if (add_table(script, table) != SUCCESS)
            return FAILURE;
    if (status == DT_END)
        status = mirror_each_statement(script->txn, add_statement, script);
    return report_file_status(script->path, status);
}

/* A script that ends early has no COMMIT, and so loads nothing. */
enum exit_code dump_sql(const struct arguments *arguments, const struct database *database)
{
    const char *name = arguments->operands[1];
    const dt_table *table = NULL;
    if (database->store)
        return wrong_usage(arguments, "--format sql is for tables, and %s is a bare store",
                           database->path);
    if (name && dt_table_find(database->reader, name, &table) != DT_OK)
        return print_error(FAILURE, "%s has no table named %s", database->path, name);
    struct script script = {database->path, database->reader, .line = sqlite3_str_new(NULL)};
    text_add_string(&script.text, "PRAGMA foreign_keys = OFF;\nBEGIN;\n");
    const enum exit_code code = table ? add_table(&script, table) : add_everything(&script);
    text_add_string(&script.text, code == SUCCESS ? "COMMIT;\n" : "ROLLBACK;\n");
    output_text(&script.text);
    text_free(&script.text);
    sqlite3_free(sqlite3_str_finish(script.line));
    return code;
}
