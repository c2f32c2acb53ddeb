/* dualtree import: opens or creates the database, and runs the steps in order. */
#include "import.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/command/command.h"

static enum exit_code import_into(struct import *import, dt_db *db)
{
    dt_txn *reader = NULL;
    const dt_table *table = NULL;
    dt_status status = dt_txn_begin(db, DT_READ, &reader);
    if (status == DT_OK)
        status = dt_table_find(reader, import->table, &table);
    enum exit_code code = status < DT_OK
                              ? report_file_status(import->path, status)
                              : import_read_header(import, status == DT_OK ? table : NULL);
    dt_txn_rollback(reader);
    if (code == SUCCESS)
        code = import_survey(import);
    return code == SUCCESS ? import_load(import, db) : code;
}

static bool has_no_tables(dt_db *db)
{
    dt_txn *reader = NULL;
    const dt_table *any;
    const bool is_empty =
        dt_txn_begin(db, DT_READ, &reader) == DT_OK && dt_table_at(reader, 0, &any) == DT_END;
    dt_txn_rollback(reader);
    return is_empty;
}

static bool is_named(int descriptor, const char *path)
{
    struct stat ours, named;
    return fstat(descriptor, &ours) == 0 && lstat(path, &named) == 0 &&
           ours.st_dev == named.st_dev && ours.st_ino == named.st_ino;
}

/* Another process may have put tables in it, and another file may have taken its name. A reader's
 * lock keeps writers out meanwhile; a writer would leave its log behind. */
static void remove_created(const char *path, int created)
{
    const dt_db_options options = {.size = sizeof options, .flags = DT_OPEN_READONLY};
    dt_db *db;
    const dt_status status = dt_db_open(path, &options, &db);
    const bool is_unused = status == DT_OK ? has_no_tables(db) : status != DT_ERR_BUSY;
    if (is_unused && is_named(created, path))
        unlink(path);
    if (status == DT_OK)
        dt_db_close(db);
}

static enum exit_code import_file(struct import *import)
{
    /* Only the process that makes the file may remove it. Opening it reports any failure. */
    const int created = open(import->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    dt_db *db = NULL;
    /* A load reads each block once, so a large pool would only take memory. */
    const dt_db_options options = {
        .size = sizeof options, .pool_bytes = 16 << 20, .warn = print_warning};
    const dt_status status = dt_db_open(import->path, &options, &db);
    enum exit_code code = report_file_status(import->path, status);
    if (code == SUCCESS)
        code = import_into(import, db);
    const bool is_imported = code == SUCCESS;
    if (is_imported)
        import_report(import);
    if (status == DT_OK && report_status(dt_db_close(db)) != SUCCESS)
        code = FAILURE;
    if (created >= 0 && !is_imported)
        remove_created(import->path, created);
    if (created >= 0)
        close(created);
    return code;
}

/* A stream is read to its end first, as its writer may have the database open. */
static enum exit_code open_input(struct import *import)
{
    const bool is_exact = import->rules == RULES_EXACT;
    const char *encoding = option_value(import->arguments, "encoding");
    enum exit_code code = csv_file_open(&import->file, import->arguments->operands[2],
                                        !encoding && is_exact ? AS_DUMPED : encoding, import->path);
    if (code == SUCCESS)
        code = csv_skip_last_lines(&import->file, import->footer_lines, &import->dialect);
    return code == SUCCESS && !is_exact
               ? csv_detect_dialect(&import->file, import->overrides, &import->dialect)
               : code;
}

static enum exit_code run_import(const struct arguments *arguments)
{
    struct import import = {.arguments = arguments,
                            .path = arguments->operands[0],
                            .table = arguments->operands[1],
                            .file.descriptor = -1};
    enum exit_code code = import_read_options(&import);
    if (code == SUCCESS)
        code = open_input(&import);
    if (code == SUCCESS)
        code = import_file(&import);
    for (size_t i = 0; i < import.column_count; i++) {
        text_free(&import.columns[i].name);
        text_free(&import.columns[i].bytes);
    }
    free(import.columns);
    csv_file_close(&import.file);
    return code;
}

const struct command IMPORT_COMMAND = {
    .name = "import",
    .operands = "DB TABLE FILE",
    .min_operands = 3,
    .max_operands = 3,
    .summary = "Load a CSV or TSV file into a table",
    .details = "FILE is - for standard input. It creates DB and TABLE, or appends by column name.\n"
               "It detects the encoding, delimiter, header and types, and says what it found.\n"
               "Where it is in doubt it warns or stops, and names the option that decides.\n"
               "If it fails, the database is as it was.\n",
    .example = "shop.dt orders orders.csv --unique id --index 'customer, day desc'",
    .options = IMPORT_OPTIONS,
    .run = run_import,
};
