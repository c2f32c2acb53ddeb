/* dualtree_counters(table): the counters of that table's file, one row for each metric. */
#include <stdlib.h>

#include "internal.h"

enum { COLUMN_NAME, COLUMN_LABELS, COLUMN_VALUE, COLUMN_TABLE };

struct counters_table {
    sqlite3_vtab base;
    struct connection *connection;
};

struct counters_cursor {
    sqlite3_vtab_cursor base;
    char *text;
    const char *line; /* NULL at the end */
    sqlite3_int64 number;
};

static int counters_connect(sqlite3 *sqlite, void *connection, int count,
                            const char *const *arguments, sqlite3_vtab **base, char **error)
{
    (void)count, (void)arguments, (void)error;
    SQL_TRY(sqlite3_declare_vtab(
        sqlite, "CREATE TABLE x(name TEXT, labels TEXT, value NUMERIC, of_table HIDDEN)"));
    struct counters_table *table = sqlite3_malloc64(sizeof *table);
    if (!table)
        return SQLITE_NOMEM;
    *table = (struct counters_table){.connection = connection};
    *base = &table->base;
    return SQLITE_OK;
}

static int counters_plan(sqlite3_vtab *base, sqlite3_index_info *info)
{
    (void)base;
    bool is_named = false;
    for (int i = 0; i < info->nConstraint; i++) {
        if (info->aConstraint[i].iColumn != COLUMN_TABLE ||
            info->aConstraint[i].op != SQLITE_INDEX_CONSTRAINT_EQ)
            continue;
        is_named = true;
        if (info->aConstraint[i].usable) {
            info->aConstraintUsage[i] = (struct sqlite3_index_constraint_usage){1, true};
            info->estimatedCost = 100;
            return SQLITE_OK;
        }
    }
    /* Each branch of an OR is also planned alone, without the argument. That plan must only lose.
     */
    return is_named ? SQLITE_CONSTRAINT : SQLITE_OK;
}

static int counters_open(sqlite3_vtab *base, sqlite3_vtab_cursor **opened)
{
    (void)base;
    struct counters_cursor *cursor = sqlite3_malloc64(sizeof *cursor);
    if (!cursor)
        return SQLITE_NOMEM;
    *cursor = (struct counters_cursor){0};
    *opened = &cursor->base;
    return SQLITE_OK;
}

static int counters_close(sqlite3_vtab_cursor *base)
{
    sqlite3_free(((struct counters_cursor *)base)->text);
    sqlite3_free(base);
    return SQLITE_OK;
}

static void go_to(struct counters_cursor *cursor, const char *line)
{
    while (*line == '#')
        line = strchr(line, '\n') + 1;
    cursor->line = *line ? line : NULL;
    cursor->number++;
}

static void keep_text(void *cursor, const char *text, size_t size)
{
    (void)size;
    ((struct counters_cursor *)cursor)->text = sqlite3_mprintf("%s", text);
}

static int counters_filter(sqlite3_vtab_cursor *base, int number, const char *text, int count,
                           sqlite3_value **arguments)
{
    (void)number, (void)text;
    if (count == 0)
        return sql_error(SQLITE_ERROR, &base->pVtab->zErrMsg,
                         "dualtree_counters() takes the name of a table");
    struct counters_cursor *cursor = (struct counters_cursor *)base;
    struct virtual_table *table;
    sqlite3_free(cursor->text);
    *cursor = (struct counters_cursor){.base = *base};
    SQL_TRY(table_by_name(((struct counters_table *)base->pVtab)->connection,
                          (const char *)sqlite3_value_text(arguments[0]), &table,
                          &base->pVtab->zErrMsg));
    const dt_status status = dt_db_export_metrics(table->session->db, keep_text, cursor);
    if (status != DT_OK)
        return sql_failure(status, &base->pVtab->zErrMsg);
    if (!cursor->text)
        return SQLITE_NOMEM;
    go_to(cursor, cursor->text);
    return SQLITE_OK;
}

static int counters_next(sqlite3_vtab_cursor *base)
{
    struct counters_cursor *cursor = (struct counters_cursor *)base;
    go_to(cursor, strchr(cursor->line, '\n') + 1);
    return SQLITE_OK;
}

static int counters_is_at_end(sqlite3_vtab_cursor *base)
{
    return ((struct counters_cursor *)base)->line == NULL;
}

/* A line is `name{labels} value`, and may have no labels. */
static int counters_column(sqlite3_vtab_cursor *base, sqlite3_context *context, int column)
{
    const char *line = ((struct counters_cursor *)base)->line;
    const size_t size = strcspn(line, "\n"), name_size = strcspn(line, "{ ");
    const char *value = (const char *)memrchr(line, ' ', size) + 1;
    if (column == COLUMN_NAME) {
        sqlite3_result_text(context, line, (int)name_size, SQLITE_TRANSIENT);
    } else if (column == COLUMN_LABELS && line[name_size] == '{') {
        sqlite3_result_text(context, line + name_size + 1, (int)(value - line) - (int)name_size - 3,
                            SQLITE_TRANSIENT);
    } else if (column == COLUMN_VALUE) {
        char *end;
        const long long whole = strtoll(value, &end, 10);
        double fraction = 0, scale = 1; /* by hand, as strtod() follows the host's locale */
        for (const char *digit = end + 1; *end == '.' && digit < line + size; digit++)
            fraction += (*digit - '0') * (scale /= 10);
        if (*end == '.')
            sqlite3_result_double(context, (double)whole + fraction);
        else
            sqlite3_result_int64(context, whole);
    }
    return SQLITE_OK;
}

static int counters_row_id(sqlite3_vtab_cursor *base, sqlite3_int64 *id)
{
    *id = ((struct counters_cursor *)base)->number;
    return SQLITE_OK;
}

void counters_module_fill(sqlite3_module *module)
{
    *module = (sqlite3_module){.xConnect = counters_connect,
                               .xDisconnect = free_table,
                               .xBestIndex = counters_plan,
                               .xOpen = counters_open,
                               .xClose = counters_close,
                               .xFilter = counters_filter,
                               .xNext = counters_next,
                               .xEof = counters_is_at_end,
                               .xColumn = counters_column,
                               .xRowid = counters_row_id};
}
