/* dualtree import: reads the options, opens or creates the database, runs the steps in order, and
 * reports what was imported. */
#include "import.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/command/command.h"

/* ---- Options ---- */

/* Sets `choice` to 1 or 2 for the word that the option has, and to 0 if it is absent. */
static enum exit_code read_choice(const struct arguments *arguments, const char *name,
                                  const char *first, const char *second, size_t *choice)
{
    const char *word = option_value(arguments, name);
    *choice = !word ? 0 : strcmp(word, first) == 0 ? 1 : 2;
    if (*choice == 2 && strcmp(word, second) != 0)
        return wrong_usage(arguments, "--%s takes %s or %s, not '%s'", name, first, second, word);
    return SUCCESS;
}

static enum exit_code read_delimiter(const struct arguments *arguments, char *delimiter)
{
    const char *word = option_value(arguments, "delimiter");
    if (!word)
        return SUCCESS;
    if (strcmp(word, "tab") == 0 || strcmp(word, "\\t") == 0)
        word = "\t";
    if (strlen(word) != 1 || (unsigned char)word[0] > 127 || strchr("\"\r\n", word[0]))
        return wrong_usage(arguments, "--delimiter takes one ASCII character or tab, not '%s'",
                           word);
    *delimiter = word[0];
    return SUCCESS;
}

static enum exit_code read_options(struct import *import, struct csv_overrides *overrides)
{
    const struct arguments *arguments = import->arguments;
    const char *skip = option_value(arguments, "skip");
    const bool keeps_spaces = option_value(arguments, "no-trim") != NULL;
    import->has_header = !option_value(arguments, "no-header");
    import->dialect.trims = option_value(arguments, "trim") != NULL;
    /* Without a header, what looks like a title may well be a row. */
    *overrides = (struct csv_overrides){.trims = import->dialect.trims || keeps_spaces,
                                        .skipped_lines = skip || !import->has_header};
    if (import->dialect.trims && keeps_spaces)
        return wrong_usage(arguments, "--trim and --no-trim exclude each other");
    if (skip && !parse_unsigned(skip, &import->dialect.skipped_lines))
        return wrong_usage(arguments, "--skip takes a number of lines, not '%s'", skip);
    size_t mark, order;
    if (read_choice(arguments, "decimal", "point", "comma", &mark) != SUCCESS ||
        read_choice(arguments, "dates", "dmy", "mdy", &order) != SUCCESS)
        return WRONG_USAGE;
    import->decimal_mark = (const char[]){'\0', '.', ','}[mark];
    import->date_order = (const enum date_order[]){EITHER_FIRST, DAY_FIRST, MONTH_FIRST}[order];
    return read_delimiter(arguments, &import->dialect.delimiter);
}

/* ---- The report ---- */

static void add_count(struct text *to, const char *before, uint64_t count, const char *noun)
{
    text_printf(to, "%s%" PRIu64 " %s%s", before, count, noun, count == 1 ? "" : "s");
}

static void describe(const struct import *import, struct text *to)
{
    const char *delimiter = csv_delimiter_name(import->dialect.delimiter);
    if (delimiter)
        text_printf(to, "%s, %s", import->file.encoding, delimiter);
    else
        text_printf(to, "%s, delimiter '%c'", import->file.encoding, import->dialect.delimiter);
    text_add_string(to, import->decimal_mark == ',' ? ", decimal commas" : "");
    text_add_string(to, import->dialect.trims ? ", spaces trimmed" : "");
    if (import->has_header)
        text_printf(to, ", header on line %" PRIu64, import->first_line);
    if (import->empty_rows > 0)
        add_count(to, ", left out ", import->empty_rows, "empty row");
    const char *separator = "; ";
    for (size_t i = 0; i < import->column_count; i++) {
        const struct import_column *column = &import->columns[i];
        if (column->is_dropped)
            continue;
        text_printf(to, "%s%s %s", separator, column->name.data, dt_column_type_name(column->type));
        if (column->stats.date_orders)
            text_add_string(to, column->date_order == DAY_FIRST ? " dmy" : " mdy");
        separator = ", ";
    }
}

static void report(const struct import *import)
{
    struct text detected = {0}, rows = {0};
    describe(import, &detected);
    add_count(&rows, "", import->rows, "row");
    const struct field fields[] = {{"table", dt_text(import->table)},
                                   {"created", dt_bool(import->is_new_table)},
                                   {"rows", dt_uint(import->rows)},
                                   {"detected", dt_text(detected.data)}};
    if (import->arguments->style.format == FORMAT_TABLE)
        output_line("%s %s %s %s (%s)", import->is_new_table ? "imported" : "appended", rows.data,
                    import->is_new_table ? "into" : "to", import->table, detected.data);
    else
        output_record(import->arguments->style, fields, COUNT_OF(fields));
    text_free(&detected);
    text_free(&rows);
}

/* ---- The database ---- */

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
        code = import_infer_types(import);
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
        report(import);
    if (status == DT_OK && report_status(dt_db_close(db)) != SUCCESS)
        code = FAILURE;
    if (created >= 0 && !is_imported)
        remove_created(import->path, created);
    if (created >= 0)
        close(created);
    return code;
}

static enum exit_code run_import(const struct arguments *arguments)
{
    struct import import = {
        .arguments = arguments, .path = arguments->operands[0], .table = arguments->operands[1]};
    struct csv_overrides overrides;
    if (read_options(&import, &overrides) != SUCCESS)
        return WRONG_USAGE;
    /* A stream is read to its end first, as its writer may have the database open. */
    enum exit_code code = csv_file_open(&import.file, arguments->operands[2],
                                        option_value(arguments, "encoding"), import.path);
    if (code == SUCCESS)
        code = csv_detect_dialect(&import.file, overrides, &import.dialect);
    if (code == SUCCESS)
        code = import_file(&import);
    for (size_t i = 0; i < import.column_count; i++) {
        text_free(&import.columns[i].name);
        text_free(&import.columns[i].blob);
    }
    free(import.columns);
    csv_file_close(&import.file);
    return code;
}

static const struct command_option OPTIONS[] = {
    {"unique", "COLUMNS", "add a unique index; may be repeated"},
    {"index", "COLUMNS", "add an index, such as 'city, age desc'; may be repeated"},
    {"type", "COLUMN=TYPE", "declare a column's type, such as born=timestamp; may be repeated"},
    {"text", NULL, "make all other columns of a new table text"},
    {"columns", "NAMES", "use these names, not the header's"},
    {"no-header", NULL, "the first line is a row"},
    {"skip", "N", "leave out the first N lines, and no others"},
    {"encoding", "NAME", "any that `iconv -l` lists"},
    {"delimiter", "CHAR", "one character, or tab"},
    {"decimal", "MARK", "point or comma"},
    {"dates", "ORDER", "dmy or mdy: how a timestamp column reads 01/02/2024"},
    {"trim", NULL, "remove the spaces around cells"},
    {"no-trim", NULL, "keep them, even if one follows every delimiter"},
    {NULL, NULL, NULL},
};

const struct command IMPORT_COMMAND = {
    .name = "import",
    .operands = "DB TABLE FILE",
    .min_operands = 3,
    .max_operands = 3,
    .summary = "Load a CSV or TSV file into a table",
    .details = "FILE is - for standard input. It creates DB and TABLE, or appends by column name.\n"
               "It detects the encoding, delimiter, header and types, and says what it found.\n"
               "If it fails, the database is as it was.\n",
    .example = "shop.dt orders orders.csv --unique id --index 'customer, day desc'",
    .options = OPTIONS,
    .run = run_import,
};
