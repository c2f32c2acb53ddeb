/* CREATE TABLE AS SELECT. A column's type may depend on all its values, and a query may answer
 * differently the second time, so the rows wait in a TEMP table, which SQLite spills to disk. */
#include <stdlib.h>

#include "cli/output/output.h"
#include "shell.h"

#define SPOOL "temp.dualtree_spool"

struct copy {
    struct shell *shell;
    const char *name;
    sqlite3_stmt *query; /* never run: it has the declared types */
    sqlite3_stmt *rows;  /* of the spool */
    size_t column_count;
    dt_column columns[DT_MAX_COLUMNS];
    unsigned kinds[DT_MAX_COLUMNS]; /* a bit for each of SQLite's types among a column's values */
    dt_value values[DT_MAX_COLUMNS];
    char texts[DT_MAX_COLUMNS][TEXT_FORM_SIZE];
};

static bool find_declared_type(const char *declared, dt_column *column)
{
    for (column->type = 0; declared && column->type <= DT_COLUMN_UUID; column->type++)
        if (sqlite3_stricmp(declared, sql_type_name(column)) == 0)
            return true;
    return false;
}

/* A copy of a numeric column has its affinity, and gives C callers the same types. */
static void choose_numeric(const char *declared, dt_column *column)
{
    const bool is_time =
        sqlite3_strlike("DATE%", declared, 0) == 0 || sqlite3_strlike("TIME%", declared, 0) == 0;
    column->type = is_time ? DT_COLUMN_TEXT : DT_COLUMN_REAL;
    column->flags = DT_NUMERIC;
}

static void choose_type(struct copy *copy, int at)
{
    dt_column *column = &copy->columns[at];
    column->name = require_memory(sqlite3_mprintf("%s", sqlite3_column_name(copy->rows, at)));
    if (find_declared_type(sqlite3_column_decltype(copy->query, at), column))
        return;
    const char *affinity = sqlite3_column_decltype(copy->rows, at);
    if (affinity && strcmp(affinity, "NUM") == 0) {
        const char *declared = sqlite3_column_decltype(copy->query, at);
        choose_numeric(declared ? declared : "", column);
        return;
    }
    switch (copy->kinds[at] & ~(1U << SQLITE_NULL)) {
    case 0:
        if (!find_declared_type(affinity, column))
            column->type =
                sqlite3_stricmp(affinity, "INT") == 0 ? DT_COLUMN_INTEGER : DT_COLUMN_TEXT;
        break;
    case 1U << SQLITE_INTEGER:
        column->type = DT_COLUMN_INTEGER;
        break;
    case 1U << SQLITE_FLOAT:
        column->type = DT_COLUMN_REAL;
        break;
    case 1U << SQLITE_TEXT:
        column->type = DT_COLUMN_TEXT;
        break;
    case 1U << SQLITE_BLOB:
        column->type = DT_COLUMN_BLOB;
        break;
    default:
        column->type = DT_COLUMN_ANY;
    }
}

static bool choose_columns(struct copy *copy)
{
    const int count = sqlite3_column_count(copy->rows);
    if (count > DT_MAX_COLUMNS)
        return shell_fail(copy->shell, "a table has at most %d columns", DT_MAX_COLUMNS);
    copy->column_count = (size_t)count;
    int result;
    while ((result = sqlite3_step(copy->rows)) == SQLITE_ROW)
        for (int i = 0; i < count; i++)
            copy->kinds[i] |= 1U << sqlite3_column_type(copy->rows, i);
    const bool succeeded = shell_check_sqlite(copy->shell, result);
    for (int i = 0; succeeded && i < count; i++)
        choose_type(copy, i);
    return succeeded;
}

/* Into the load if there is one, and otherwise into the transaction. */
static bool write_rows(struct copy *copy, dt_txn *txn, dt_load *load)
{
    const dt_row row = {.values = copy->values, .count = copy->column_count};
    int result;
    while ((result = sqlite3_step(copy->rows)) == SQLITE_ROW) {
        for (size_t i = 0; i < row.count; i++)
            if (!value_for_column(&copy->columns[i], sqlite3_column_value(copy->rows, (int)i),
                                  &copy->values[i], copy->texts[i]))
                return shell_fail(copy->shell, "out of memory");
        if (!shell_check(copy->shell, load ? dt_load_row(load, &row, 0, NULL)
                                           : dt_row_insert(txn, copy->name, &row, 0, NULL)))
            return false;
    }
    return shell_check_sqlite(copy->shell, result);
}

static bool create(const struct copy *copy, dt_txn *txn)
{
    return shell_check(copy->shell,
                       dt_table_create(txn, copy->name, copy->columns, copy->column_count));
}

static bool store_by_load(struct copy *copy)
{
    struct shell *shell = copy->shell;
    dt_txn *txn;
    dt_load *load;
    if (!shell_check(shell, dt_txn_begin(shell->db, DT_WRITE, &txn)))
        return false;
    if (!create(copy, txn) ||
        !shell_check(shell, dt_load_begin(txn, copy->name, &PROGRESS, &load))) {
        dt_txn_rollback(txn);
        return false;
    }
    if (write_rows(copy, NULL, load))
        return shell_check(shell, dt_load_commit(load)) && shell_attach(shell, copy->name);
    dt_load_abort(load);
    return false;
}

static bool store_in_transaction(void *context, dt_txn *txn)
{
    struct copy *copy = context;
    return create(copy, txn) && write_rows(copy, txn, NULL) &&
           shell_attach(copy->shell, copy->name);
}

static bool prepare(struct shell *shell, const char *sql, sqlite3_stmt **statement)
{
    return shell_check_sqlite(shell, sqlite3_prepare_v2(shell->sqlite, sql, -1, statement, NULL));
}

bool create_table_as(struct shell *shell, const char *name, const char *select)
{
    /* Not as our own SQL: the query is the user's. */
    char *spool = require_memory(sqlite3_mprintf("CREATE TABLE " SPOOL " AS %s", select));
    const int spooled = sqlite3_exec(shell->sqlite, spool, NULL, NULL, NULL);
    sqlite3_free(spool);
    if (!shell_check_sqlite(shell, spooled))
        return false;
    struct copy *copy = require_memory(calloc(1, sizeof *copy));
    copy->shell = shell;
    copy->name = name;
    const bool succeeded = prepare(shell, select, &copy->query) &&
                           prepare(shell, "SELECT * FROM " SPOOL, &copy->rows) &&
                           choose_columns(copy) &&
                           (sqlite3_get_autocommit(shell->sqlite)
                                ? store_by_load(copy)
                                : shell_atomically(shell, store_in_transaction, copy));
    sqlite3_finalize(copy->query);
    sqlite3_finalize(copy->rows);
    for (size_t i = 0; i < copy->column_count; i++)
        sqlite3_free((void *)copy->columns[i].name);
    free(copy);
    /* It is gone already if the error has rolled the transaction back. */
    sqlite3_exec(shell->sqlite, "DROP TABLE " SPOOL, NULL, NULL, NULL);
    return succeeded;
}
