/* Names the columns from the header and the options, and creates the table and its indexes. */
#include <stdlib.h>
#include <strings.h>

#include "cli/command/command.h"
#include "import.h"
#include "sql/sql.h"

static bool is_same_name(dt_bytes name, const char *other)
{
    const dt_bytes left = cell_trimmed(name), right = cell_trimmed(string_bytes(other));
    return left.size == right.size && strncasecmp(left.data, right.data, left.size) == 0;
}

/* The column's position, or the number of columns if the table has none of that name. */
static size_t position_in(const dt_table *table, const char *name)
{
    size_t found = table->column_count;
    for (size_t i = 0; i < table->column_count; i++) {
        if (strcasecmp(name, table->columns[i].name) == 0)
            return i;
        if (is_same_name(string_bytes(name), table->columns[i].name))
            found = i;
    }
    return found;
}

static struct import_column *find_column(const struct import *import, dt_bytes name, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (is_same_name(name, import->columns[i].name.data))
            return &import->columns[i];
    return NULL;
}

/* ---- Columns ---- */

/* A table's own names may differ in their spaces alone. */
static bool is_name_taken(const struct import *import, size_t at)
{
    const struct text *name = &import->columns[at].name;
    if (import->rules != RULES_EXACT)
        return find_column(import, text_bytes(name), at);
    for (size_t i = 0; i < at; i++)
        if (strcasecmp(name->data, import->columns[i].name.data) == 0)
            return true;
    return false;
}

/* An empty `name` gets one by the column's number. */
static enum exit_code name_column(struct import *import, size_t i, dt_bytes name)
{
    struct import_column *column = &import->columns[i];
    column->is_unnamed = name.size == 0 && import->has_header;
    if (name.size == 0)
        text_printf(&column->name, "column%zu", i + 1);
    else
        text_add(&column->name, name.data, name.size);
    const char *problem = NULL;
    if (name.size > DT_MAX_NAME_SIZE)
        problem = "is longer than 255 bytes";
    else if (strlen(column->name.data) != column->name.size)
        problem = "has a zero byte";
    else if (is_name_taken(import, i))
        problem = "is that of an earlier one";
    if (!problem)
        return SUCCESS;
    return print_error_at(
        &import->file, import->first_line,
        "the name of column %zu, '%.60s', %s; give other names with --columns, or "
        "use --no-header if this line is a row",
        i + 1, column->name.data, problem);
}

static enum exit_code name_columns(struct import *import, const struct csv_record *first,
                                   const dt_table *table)
{
    import->first_line = first->line;
    if (first->count > DT_MAX_COLUMNS + (size_t)(import->rules == RULES_EXACT && table))
        return print_error_at(&import->file, first->line, "%zu columns, but a table may have %d",
                              first->count, DT_MAX_COLUMNS);
    import->column_count = first->count;
    import->columns = require_memory(calloc(first->count, sizeof *import->columns));
    const char *given = option_value(import->arguments, "columns");
    struct literal list = {0};
    const char *problem = given ? literal_parse(given, &list) : NULL;
    enum exit_code code = SUCCESS;
    if (problem)
        code = wrong_usage(import->arguments, "in --columns, %s", problem);
    else if (given && list.count != first->count)
        code = print_error_at(&import->file, first->line, "%zu columns, but --columns names %zu",
                              first->count, list.count);
    for (size_t i = 0; code == SUCCESS && i < first->count; i++) {
        dt_bytes name = {0};
        if (given)
            name = text_bytes(&list.items[i].text);
        else if (import->has_header)
            name = import->rules == RULES_EXACT ? first->cells[i] : cell_trimmed(first->cells[i]);
        else if (table && i < table->column_count)
            name = string_bytes(table->columns[i].name);
        code = name_column(import, i, name);
    }
    literal_free(&list);
    return code;
}

/* `declaration` is COLUMN=TYPE. */
static enum exit_code declare_type(struct import *import, const char *declaration)
{
    const char *equals = strrchr(declaration, '=');
    dt_column_type type = DT_COLUMN_INTEGER;
    while (equals && type <= DT_COLUMN_UUID &&
           strcasecmp(equals + 1, dt_column_type_name(type)) != 0)
        type++;
    if (!equals || type > DT_COLUMN_UUID)
        return wrong_usage(import->arguments,
                           "--type takes COLUMN=TYPE, with integer, unsigned, real, boolean, "
                           "timestamp, text, blob or uuid, not '%s'",
                           declaration);
    const dt_bytes name = {declaration, (size_t)(equals - declaration)};
    struct import_column *column = find_column(import, name, import->column_count);
    if (!column)
        return print_error(FAILURE, "%s has no column named %.*s", import->file.name,
                           (int)name.size, declaration);
    if (!import->is_new_table && column->type != type)
        return print_error(FAILURE, "column %s of table %s is %s, which --type cannot change",
                           column->name.data, import->table, dt_column_type_name(column->type));
    column->is_declared = true;
    column->type = type;
    return SUCCESS;
}

static enum exit_code refuse_column(const struct import *import, const struct import_column *column)
{
    return print_error_at(
        &import->file, import->first_line,
        "table %s has no column named %s; --columns gives other names, --no-header says "
        "that this line is a row, and --exact reads what dump writes",
        import->table, column->name.data);
}

/* dump calls it row_id, with underscores after that while a column has the name. */
static bool is_dumped_id(const struct import *import, const dt_table *table, const char *name)
{
    static const char STEM[] = "row_id";
    if (import->rules != RULES_EXACT || strncmp(name, STEM, strlen(STEM)) != 0 ||
        name[strlen(STEM) + strspn(name + strlen(STEM), "_")] != '\0')
        return false;
    for (size_t i = 0; i < table->column_count; i++)
        if (strcasecmp(name, table->columns[i].name) == 0)
            return false;
    return true;
}

static enum exit_code declare_types(struct import *import, const dt_table *table)
{
    const struct arguments *arguments = import->arguments;
    for (size_t i = 0; i < import->column_count; i++) {
        struct import_column *column = &import->columns[i];
        const size_t position = table ? position_in(table, column->name.data) : 0;
        const bool is_found = table && position < table->column_count;
        column->is_row_id = table && i == 0 && is_dumped_id(import, table, column->name.data);
        if (table && !is_found && !column->is_unnamed && !column->is_row_id)
            return refuse_column(import, column);
        column->is_declared = table || option_value(arguments, "text");
        column->type = column->is_row_id ? DT_COLUMN_INTEGER
                       : is_found        ? table->columns[position].type
                                         : DT_COLUMN_TEXT;
        column->is_mixed =
            is_found && !column->is_row_id && column_is_mixed(&table->columns[position]);
    }
    enum exit_code code = SUCCESS;
    for (size_t i = 0; code == SUCCESS && i < arguments->option_count; i++)
        if (strcmp(arguments->options[i].name, "type") == 0)
            code = declare_type(import, arguments->options[i].value);
    return code;
}

/* A table that exists has names, which the line must match unless --columns replaces it. */
static enum exit_code decide_on_header(struct import *import, const dt_table *table, uint64_t line)
{
    if (import->rules != RULES_USUAL || import->is_header_given ||
        (table && !option_value(import->arguments, "columns")))
        return SUCCESS;
    const enum first_record verdict = csv_judge_first_record(&import->file, import->dialect);
    if (verdict == FIRST_IS_UNCLEAR)
        return print_error_at(&import->file, line,
                              "this could be the header or a row; choose with --header or "
                              "--no-header");
    import->has_header = verdict != FIRST_IS_ROW;
    if (verdict == FIRST_IS_ROW)
        print_warning_at(&import->file, line,
                         "this is read as a row, since it is like those below; name the columns "
                         "with --no-header --columns, or use --header if it is the header");
    else if (verdict == FIRST_IS_LIKELY_HEADER)
        print_warning_at(&import->file, line,
                         "this is read as the header, though it has numbers; choose with --header "
                         "or --no-header");
    return SUCCESS;
}

enum exit_code import_read_header(struct import *import, const dt_table *table)
{
    import->is_new_table = !table;
    struct csv_reader *reader = csv_reader_open(&import->file, import->dialect, "reading");
    const struct csv_record *first = csv_reader_next(reader);
    enum exit_code code = first ? decide_on_header(import, table, first->line) : SUCCESS;
    if (first && code == SUCCESS)
        code = name_columns(import, first, table);
    if (csv_reader_finish(reader) != SUCCESS)
        return FAILURE;
    if (code == SUCCESS && import->first_line == 0)
        return print_error(FAILURE, "%s has no header and no rows", import->file.name);
    return code == SUCCESS ? declare_types(import, table) : code;
}

static dt_status create_table(const struct import *import, dt_txn *txn)
{
    dt_column *columns = require_memory(calloc(import->column_count, sizeof *columns));
    size_t count = 0;
    for (size_t i = 0; i < import->column_count; i++)
        if (!import->columns[i].is_dropped)
            columns[count++] =
                (dt_column){.name = import->columns[i].name.data, .type = import->columns[i].type};
    const dt_status status = dt_table_create(txn, import->table, columns, count);
    free(columns);
    return status;
}

/* ---- Indexes ---- */

static bool has_index(const dt_table *table, const dt_index_definition *wanted)
{
    for (size_t i = 0; i < table->index_count; i++) {
        const dt_index_definition *index = &table->indexes[i]->definition;
        bool serves = index->column_count == wanted->column_count &&
                      !(index->flags & DT_INDEX_AUTOMATIC) && !(wanted->flags & ~index->flags);
        for (size_t j = 0; serves && j < index->column_count; j++)
            serves = strcasecmp(index->columns[j].name, wanted->columns[j].name) == 0 &&
                     index->columns[j].descending == wanted->columns[j].descending;
        if (serves)
            return true;
    }
    return false;
}

/* TABLE_COLUMN_key if it is unique and otherwise TABLE_COLUMN_idx, with a number if that is taken.
 */
static void name_index(dt_txn *txn, const char *table, const dt_index_definition *index,
                       struct text *name)
{
    enum { LONGEST_STEM = DT_MAX_NAME_SIZE - 16 };
    text_add_string(name, table);
    for (size_t i = 0; i < index->column_count; i++)
        text_printf(name, "_%s", index->columns[i].name);
    size_t stem = name->size < LONGEST_STEM ? name->size : LONGEST_STEM;
    while (stem > 0 && (name->data[stem] & 0xc0) == 0x80)
        stem--;
    const dt_table_index *taken;
    unsigned attempt = 0;
    do {
        name->size = stem;
        text_printf(name, "_%s%.0u", index->flags & DT_INDEX_UNIQUE ? "key" : "idx", attempt++);
    } while (dt_table_find_index(txn, name->data, &taken) == DT_OK);
}

static enum exit_code add_index(const struct import *import, dt_txn *txn, const dt_table *table,
                                dt_index_column *columns, size_t count, unsigned flags)
{
    for (size_t i = 0; i < count; i++) {
        const size_t position = position_in(table, columns[i].name);
        if (position == table->column_count)
            return print_error(FAILURE, "cannot index %s: table %s has no column of that name",
                               columns[i].name, table->name);
        columns[i].name = table->columns[position].name;
    }
    dt_index_definition index = {NULL, columns, count, flags};
    if (has_index(table, &index))
        return SUCCESS;
    struct text name = {0};
    name_index(txn, table->name, &index, &name);
    index.name = name.data;
    const dt_status status = dt_table_add_index(txn, import->table, &index);
    text_free(&name);
    return report_file_status(import->path, status);
}

/* The option's value is a column's whole name, whatever is in it, or else a list. */
static enum exit_code add_index_of(const struct import *import, dt_txn *txn, const dt_table *table,
                                   const struct given_option *option)
{
    const unsigned flags = strcmp(option->name, "unique") == 0 ? DT_INDEX_UNIQUE : 0;
    dt_index_column columns[DT_MAX_INDEX_COLUMNS] = {{option->value, false}};
    if (position_in(table, option->value) < table->column_count)
        return add_index(import, txn, table, columns, 1, flags);
    struct literal list = {0};
    const char *problem = literal_parse(option->value, &list);
    if (!problem)
        problem = literal_columns(&list, columns);
    const enum exit_code code =
        problem
            ? wrong_usage(import->arguments, "in the columns of --%s, %s", option->name, problem)
            : add_index(import, txn, table, columns, list.count, flags);
    literal_free(&list);
    return code;
}

enum exit_code import_define(struct import *import, dt_txn *txn, const dt_table **table)
{
    dt_status status = import->is_new_table ? create_table(import, txn) : DT_OK;
    if (status == DT_OK)
        status = dt_table_find(txn, import->table, table);
    for (size_t i = 0; status == DT_OK && i < import->arguments->option_count; i++) {
        const struct given_option *option = &import->arguments->options[i];
        if (strcmp(option->name, "unique") != 0 && strcmp(option->name, "index") != 0)
            continue;
        const enum exit_code code = add_index_of(import, txn, *table, option);
        if (code != SUCCESS)
            return code;
        status = dt_table_find(txn, import->table, table);
    }
    for (size_t i = 0; status == DT_OK && i < import->column_count; i++) {
        struct import_column *column = &import->columns[i];
        column->position = position_in(*table, column->name.data);
        if (!column->is_dropped && !column->is_row_id && column->position == (*table)->column_count)
            return refuse_column(import, column);
    }
    return report_file_status(import->path, status);
}
