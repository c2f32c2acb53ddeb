/* SQLite's cursors on a virtual table. */
#include "scan.h"

struct cursor {
    sqlite3_vtab_cursor base;
    dt_row row;
    bool is_at_end;
    uint64_t row_count;
    size_t minimum_reads; /* in this row; see struct scan */
    struct scan *scan;
    const char *plan_text; /* that the scan is of */
};

static struct virtual_table *table_of(const struct cursor *cursor)
{
    return (struct virtual_table *)cursor->base.pVtab;
}

/* A statement may have been half way when the process forked, with its row in the parent's pool. */
static int need_own_process(const struct cursor *cursor)
{
    return connection_need_own_process(table_of(cursor)->connection, &cursor->base.pVtab->zErrMsg);
}

static int cursor_open(sqlite3_vtab *base, sqlite3_vtab_cursor **opened)
{
    struct virtual_table *table = (struct virtual_table *)base;
    table->connection->avoids_text_equality = false;
    SQL_TRY(table_need_data(table));
    SQL_TRY(session_begin_reading(table->session, &base->zErrMsg));
    struct cursor *cursor = sqlite3_malloc64(sizeof *cursor);
    if (!cursor) {
        session_end_reading(table->session);
        return SQLITE_NOMEM;
    }
    *cursor = (struct cursor){0};
    *opened = &cursor->base;
    return SQLITE_OK;
}

static int cursor_close(sqlite3_vtab_cursor *base)
{
    struct cursor *cursor = (struct cursor *)base;
    scan_give_back(cursor->scan);
    session_end_reading(table_of(cursor)->session);
    sqlite3_free(cursor);
    return SQLITE_OK;
}

static int cursor_next(sqlite3_vtab_cursor *base)
{
    struct cursor *cursor = (struct cursor *)base;
    struct scan *scan = cursor->scan;
    SQL_TRY(need_own_process(cursor));
    cursor->is_at_end = scan->minimum_reads > 0 && cursor->minimum_reads >= scan->minimum_reads;
    if (cursor->is_at_end)
        return SQLITE_OK;
    cursor->minimum_reads = 0;
    dt_status status = dt_results_next(scan->results, &cursor->row);
    if (status == DT_END && scan->later_results && cursor->row_count >= scan->rows_before_later)
        status = dt_results_next(scan->later_results, &cursor->row);
    cursor->is_at_end = status != DT_OK;
    cursor->row_count++;
    if (status == DT_OK && scan->doubted_column != DT_ID_COLUMN)
        return scan_check_doubted(scan, &cursor->row);
    return status >= 0 ? SQLITE_OK : sql_failure(status, &base->pVtab->zErrMsg);
}

static int cursor_filter(sqlite3_vtab_cursor *base, int number, const char *text, int count,
                         sqlite3_value **arguments)
{
    (void)count;
    struct cursor *cursor = (struct cursor *)base;
    SQL_TRY(need_own_process(cursor));
    cursor->is_at_end = true;
    cursor->row_count = cursor->minimum_reads = 0;
    if (text != cursor->plan_text) {
        scan_give_back(cursor->scan);
        cursor->scan = scan_take(table_of(cursor), number, text);
        cursor->plan_text = cursor->scan ? text : NULL;
    }
    const int started = cursor->scan ? scan_start(cursor->scan, arguments) : SQLITE_NOMEM;
    return started == SQLITE_OK ? cursor_next(base) : started == SQLITE_DONE ? SQLITE_OK : started;
}

static int cursor_is_at_end(sqlite3_vtab_cursor *base)
{
    return ((struct cursor *)base)->is_at_end;
}

static int refuse_value(struct virtual_table *table, size_t column)
{
    dt_txn *txn;
    const dt_table *definition;
    SQL_TRY(session_reader(table->session, &txn, &table->base.zErrMsg));
    SQL_TRY(table_definition(table, txn, &definition));
    return sql_error(SQLITE_MISMATCH, &table->base.zErrMsg,
                     "column %s.%s holds a value that is out of SQL's range", table->name,
                     definition->columns[column].name);
}

/* A term that SQLite has not offered may read a row of the offset after all. */
static int read_skipped_row(const struct cursor *cursor, sqlite3_context *context, size_t column)
{
    struct virtual_table *table = table_of(cursor);
    dt_txn *txn;
    dt_row row;
    SQL_TRY(session_reader(table->session, &txn, &table->base.zErrMsg));
    const dt_status status = dt_row_get(txn, table->name, cursor->row.id, &row);
    if (status != DT_OK) /* a row that has been deleted meanwhile has only NULLs */
        return status == DT_NOT_FOUND ? SQLITE_OK : sql_failure(status, &table->base.zErrMsg);
    return value_to_result(context, &table->columns[column], &row.values[column])
               ? SQLITE_OK
               : refuse_value(table, column);
}

static int cursor_column(sqlite3_vtab_cursor *base, sqlite3_context *context, int column)
{
    struct cursor *cursor = (struct cursor *)base;
    struct virtual_table *table = table_of(cursor);
    const size_t position = cursor->scan->positions[column];
    SQL_TRY(need_own_process(cursor));
    /* An UPDATE asks for the columns that it keeps; xUpdate takes those from the row itself. */
    if (table->session->writer && sqlite3_vtab_nochange(context))
        return SQLITE_OK;
    if (position == SIZE_MAX)
        return sql_error(SQLITE_INTERNAL, &table->base.zErrMsg,
                         "SQLite read a column that its plan did not name");
    if (position >= cursor->row.count)
        return read_skipped_row(cursor, context, (size_t)column);
    cursor->minimum_reads += (size_t)column == cursor->scan->minimum_column;
    return value_to_result(context, &table->columns[column], &cursor->row.values[position])
               ? SQLITE_OK
               : refuse_value(table, (size_t)column);
}

static int cursor_row_id(sqlite3_vtab_cursor *base, sqlite3_int64 *id)
{
    *id = ((struct cursor *)base)->row.id;
    return SQLITE_OK;
}

void module_add_reading(sqlite3_module *module)
{
    module->xBestIndex = plan_best_index;
    module->xOpen = cursor_open;
    module->xClose = cursor_close;
    module->xFilter = cursor_filter;
    module->xNext = cursor_next;
    module->xEof = cursor_is_at_end;
    module->xColumn = cursor_column;
    module->xRowid = cursor_row_id;
}
