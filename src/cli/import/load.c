/* The second pass: adds the rows to the table with a bulk load.
 *
 * A load finds duplicates only when it commits, and names them by row id. Keeping a line number for
 * every row would take unbounded memory. So after a duplicate the load is run again, without a
 * commit, until it assigns those ids, and that gives their lines. */
#include <inttypes.h>
#include <stdlib.h>

#include "cli/command/command.h"
#include "cli/output/output.h"
#include "import.h"
#include "sql/sql.h"

struct duplicate {
    int64_t ids[2];
    uint64_t lines[2]; /* in the file's order; a row that the table had before has none */
    size_t line_count;
    int64_t found_id; /* on the last of those lines */
};

/* `values` are those of `row`. */
static enum exit_code convert_record(const struct import *import, const struct csv_record *record,
                                     dt_value *values, dt_row *row)
{
    if (import_check_width(import, record) != SUCCESS)
        return FAILURE;
    for (size_t i = 0; i < import_cell_count(import); i++) {
        const struct import_column *column = &import->columns[i];
        if (column->is_dropped)
            continue;
        dt_value id;
        const char *problem =
            import_convert(import, record, i, column->is_row_id ? &id : &values[column->position]);
        if (!problem && column->is_row_id && id.type != DT_INT)
            problem = "is not a row id";
        if (problem)
            return print_error_at(&import->file, record->line, "in column %s, '%s' %s",
                                  column->name.data, show_cell(record->cells[i], 0).text, problem);
        if (column->is_row_id)
            row->id = id.as.integer;
    }
    return SUCCESS;
}

/* What only SQL can work out for a row. */
struct declared {
    struct evaluator *evaluator; /* NULL if the table has no declaration */
    bool is_computed[DT_MAX_COLUMNS];
    char texts[DT_MAX_COLUMNS][TEXT_FORM_SIZE];
    char *error;
};

static int declared_open(struct declared *declared, const struct import *import,
                         const dt_table *table)
{
    bool is_needed = table->flags & DT_TABLE_NEEDS_CHECK;
    for (size_t i = 0; i < table->column_count; i++)
        is_needed |= declared->is_computed[i] = table->columns[i].flags & DT_NO_DEFAULT;
    for (size_t i = 0; i < import->column_count; i++)
        if (!import->columns[i].is_dropped && !import->columns[i].is_row_id)
            declared->is_computed[import->columns[i].position] = false;
    return is_needed ? evaluator_open(table, &declared->evaluator, &declared->error) : SQLITE_OK;
}

/* The row is checked once the load has given it an id. A failure ends the load anyway. */
static dt_status load_declared(struct declared *declared, const dt_table *table, dt_load *load,
                               dt_value *values, dt_row row, unsigned flags, int64_t *id)
{
    for (size_t i = 0; i < table->column_count; i++) {
        sqlite3_value *value = NULL;
        if (!declared->is_computed[i])
            continue;
        if (evaluator_default(declared->evaluator, table, i, &value, &declared->error) != SQLITE_OK)
            return DT_MISMATCH;
        require_memory(value_for_column(&table->columns[i], value, &values[i], declared->texts[i])
                           ? value
                           : NULL);
    }
    const bool checks = evaluator_has_checks(declared->evaluator);
    const dt_status status = dt_load_row(load, &row, flags | (checks ? DT_CHECKED : 0), id);
    if (status != DT_OK || !checks)
        return status;
    row.id = *id;
    return evaluator_check(declared->evaluator, table, &row, &declared->error) == SQLITE_OK
               ? DT_OK
               : DT_MISMATCH;
}

static enum exit_code refuse_row(const struct import *import, const struct csv_record *record,
                                 dt_status status, const struct declared *declared)
{
    if (status == DT_MISMATCH)
        return print_error_at(&import->file, record->line, "%s",
                              (const char *)require_memory(declared->error));
    return status == DT_ERR_INVALID || status == DT_ERR_TOO_BIG
               ? print_error_at(&import->file, record->line, "%s", dt_last_error())
               : report_file_status(import->path, status);
}

/* With `sought`, it stops once it has both lines. */
static enum exit_code add_rows(const struct import *import, const dt_table *table, dt_load *load,
                               struct duplicate *sought)
{
    dt_value *values = require_memory(calloc(table->column_count, sizeof *values));
    for (size_t i = 0; i < table->column_count; i++)
        values[i] = table->columns[i].default_value;
    dt_row row = {.values = values, .count = table->column_count};
    const unsigned flags = import->columns[0].is_row_id ? DT_WITH_ID : 0;
    struct csv_reader *reader =
        import_open_rows(import, sought ? "finding the duplicate" : "loading rows");
    struct declared *declared = require_memory(calloc(1, sizeof *declared));
    enum exit_code code =
        declared_open(declared, import, table) == SQLITE_OK
            ? SUCCESS
            : print_error(FAILURE, "%s", (const char *)require_memory(declared->error));
    for (const struct csv_record *record; code == SUCCESS && !(sought && sought->line_count == 2) &&
                                          (record = csv_reader_next(reader));) {
        int64_t id = 0;
        if ((code = convert_record(import, record, values, &row)) != SUCCESS)
            break;
        const dt_status status = declared->evaluator
                                     ? load_declared(declared, table, load, values, row, flags, &id)
                                     : dt_load_row(load, &row, flags, &id);
        if (status != DT_OK) {
            code = refuse_row(import, record, status, declared);
        } else if (sought && (id == sought->ids[0] || id == sought->ids[1])) {
            sought->lines[sought->line_count++] = record->line;
            sought->found_id = id;
        }
    }
    evaluator_close(declared->evaluator);
    sqlite3_free(declared->error);
    free(declared);
    free(values);
    return csv_reader_finish(reader) == SUCCESS ? code : FAILURE;
}

/* The reader shows the progress until the commit, and knows the total. */
static bool report_commit(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)context;
    return total == 0 ? !interrupt_is_pending() : progress_report(phase, done, total);
}

/* Does all but the commit. The caller ends `load` if it is set, whatever the outcome. */
static enum exit_code prepare(struct import *import, dt_db *db, struct duplicate *sought,
                              dt_load **load)
{
    dt_txn *txn = NULL;
    const dt_table *table = NULL;
    *load = NULL;
    enum exit_code code = report_file_status(import->path, dt_txn_begin(db, DT_WRITE, &txn));
    if (code == SUCCESS)
        code = import_define(import, txn, &table);
    if (code == SUCCESS)
        code = report_file_status(
            import->path,
            dt_load_begin(txn, import->table, &(dt_progress){report_commit, NULL}, load));
    if (code != SUCCESS) {
        dt_txn_rollback(txn);
        return code;
    }
    code = add_rows(import, table, *load, sought);
    return code == SUCCESS ? csv_file_check_unchanged(&import->file) : code;
}

static enum exit_code refuse_duplicate(struct import *import, dt_db *db)
{
    const dt_conflict *conflict = dt_last_conflict();
    struct duplicate duplicate = {.ids = {conflict->row_id, conflict->other_row_id}};
    struct text key = {0};
    if (conflict->index && conflict->index[0])
        text_printf(&key, "key in unique index %s", conflict->index);
    else
        text_add_string(&key, "row id");
    dt_load *load;
    const enum exit_code code = prepare(import, db, &duplicate, &load);
    dt_load_abort(load);
    if (code == SUCCESS && duplicate.line_count == 2)
        print_error_at(&import->file, duplicate.lines[1],
                       "a duplicate: line %" PRIu64 " has the same %s", duplicate.lines[0],
                       key.data);
    else if (code == SUCCESS)
        print_error_at(&import->file, duplicate.lines[0],
                       "a duplicate: row %" PRId64 " of table %s has the same %s",
                       duplicate.ids[duplicate.found_id == duplicate.ids[0]], import->table,
                       key.data);
    text_free(&key);
    return FAILURE;
}

enum exit_code import_load(struct import *import, dt_db *db)
{
    dt_load *load;
    const enum exit_code code = prepare(import, db, NULL, &load);
    if (code != SUCCESS) {
        dt_load_abort(load);
        return code;
    }
    const dt_status status = dt_load_commit(load);
    return status == DT_DUPLICATE ? refuse_duplicate(import, db)
                                  : report_file_status(import->path, status);
}
