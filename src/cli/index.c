/* dualtree index list, create, drop and rebuild, for table databases and for bare stores. */
#include <inttypes.h>
#include <stdlib.h>

#include "cli/command/command.h"
#include "cli/output/output.h"
#include "commands.h"

static enum exit_code refuse_table(const struct arguments *arguments)
{
    return wrong_usage(arguments, "%s is a bare store, which has no tables",
                       arguments->operands[0]);
}

/* Reports a change to the index that the second operand names. */
static enum exit_code report_change(const struct arguments *arguments, const char *change,
                                    dt_status status)
{
    const char *path = arguments->operands[0], *name = arguments->operands[1];
    if (status == DT_NOT_FOUND)
        return print_error(FAILURE, "%s has no index named %s", path, name);
    if (status == DT_DUPLICATE && dt_last_conflict()->index) {
        const dt_conflict *conflict = dt_last_conflict();
        return print_error(FAILURE,
                           "index %s cannot be unique: rows %" PRId64 " and %" PRId64
                           " have the same key",
                           name, conflict->other_row_id, conflict->row_id);
    }
    if (status == DT_OK)
        output_record(arguments->style, &(struct field){change, dt_text(name)}, 1);
    return report_file_status(path, status);
}

/* ---- list ---- */

static dt_status list_store(struct style style, dt_store *store)
{
    static const char *const NAMES[] = {"name", "unique", "entries"};
    size_t count;
    dt_status status = dt_index_list(store, NULL, 0, &count);
    if (status != DT_OK)
        return status;
    dt_index_info *indexes = require_memory(calloc(count + 1, sizeof *indexes));
    status = dt_index_list(store, indexes, count, &count);
    struct result *result = result_begin(style, NAMES, COUNT_OF(NAMES));
    for (size_t i = 0; status == DT_OK && i < count; i++) {
        dt_index *index;
        uint64_t entries;
        status = dt_index_open(store, indexes[i].name, indexes[i].kind, &index);
        if (status == DT_OK && (status = dt_index_count(index, NULL, &entries)) == DT_OK)
            result_add_row(result,
                           (dt_value[]){dt_text(indexes[i].name),
                                        dt_bool(indexes[i].kind == DT_UNIQUE), dt_uint(entries)});
    }
    result_end(result, status == DT_OK);
    free(indexes);
    return status;
}

/* As `index create` takes them. */
static void format_columns(struct text *to, const dt_index_definition *index)
{
    for (size_t i = 0; i < index->column_count; i++) {
        const char *name = index->columns[i].name;
        const bool is_quoted = strpbrk(name, " ,(\"") != NULL;
        text_add_string(to, i > 0 ? ", " : "");
        text_repeat(to, '"', is_quoted);
        escape_visibly(to, string_bytes(name), is_quoted ? "\"\\" : "");
        text_repeat(to, '"', is_quoted);
        text_add_string(to, index->columns[i].descending ? " desc" : "");
    }
}

static void list_table(struct result *result, const dt_table *table)
{
    for (size_t i = 0; i < table->index_count; i++) {
        const dt_table_index *index = table->indexes[i];
        struct text columns = {0}, created = {0};
        format_columns(&columns, &index->definition);
        const dt_value values[] = {
            dt_text(index->definition.name),
            dt_text(table->name),
            dt_text(columns.data),
            dt_bool(index->definition.flags & DT_INDEX_UNIQUE),
            dt_bool(index->definition.flags & DT_INDEX_AUTOMATIC),
            dt_text(index_state_name(index->state)),
            value_of_timestamp(index->created - index->created % 1000000, &created),
        };
        result_add_row(result, values);
        text_free(&columns);
        text_free(&created);
    }
}

static enum exit_code list_indexes(const struct arguments *arguments,
                                   const struct database *database)
{
    static const char *const NAMES[] = {"name",      "table", "columns", "unique",
                                        "automatic", "state", "created"};
    const char *only = arguments->operands[1];
    if (database->store)
        return only ? refuse_table(arguments)
                    : report_file_status(database->path,
                                         list_store(arguments->style, database->store));
    const dt_table *table;
    dt_status status = only ? dt_table_find(database->reader, only, &table)
                            : dt_table_at(database->reader, 0, &table);
    if (status == DT_NOT_FOUND)
        return print_error(FAILURE, "%s has no table named %s", database->path, only);
    struct result *result = result_begin(arguments->style, NAMES, COUNT_OF(NAMES));
    for (size_t next = 1; status == DT_OK; next++) {
        list_table(result, table);
        status = only ? DT_END : dt_table_at(database->reader, next, &table);
    }
    result_end(result, status == DT_END);
    return report_file_status(database->path, status == DT_END ? DT_OK : status);
}

static enum exit_code run_list(const struct arguments *arguments)
{
    return database_use(arguments, DT_READ, list_indexes);
}

/* ---- create ---- */

static enum exit_code create_in_store(const struct arguments *arguments, dt_store *store)
{
    if (arguments->operand_count > 2)
        return refuse_table(arguments);
    const dt_index_kind kind = option_value(arguments, "unique") ? DT_UNIQUE : DT_NONUNIQUE;
    dt_index *index;
    const dt_status status = dt_index_create(store, arguments->operands[1], kind, &index);
    if (status == DT_DUPLICATE)
        return print_error(FAILURE, "%s already has an index named %s", arguments->operands[0],
                           arguments->operands[1]);
    return report_change(arguments, "created",
                         status == DT_OK ? dt_store_checkpoint(store, NULL) : status);
}

static enum exit_code create_index(const struct arguments *arguments,
                                   const struct database *database)
{
    if (database->store)
        return create_in_store(arguments, database->store);
    if (arguments->operand_count < 4)
        return wrong_usage(arguments, "an index of a table database needs a TABLE and COLUMNS");
    struct literal list = {0};
    dt_index_column columns[DT_MAX_INDEX_COLUMNS];
    const char *problem = NULL;
    for (size_t i = 3; !problem && i < arguments->operand_count; i++)
        problem = literal_parse(arguments->operands[i], &list);
    if (!problem)
        problem = literal_columns(&list, columns);
    const dt_index_definition index = {arguments->operands[1], columns, list.count,
                                       option_value(arguments, "unique") ? DT_INDEX_UNIQUE : 0};
    const enum exit_code code =
        problem ? wrong_usage(arguments, "in the columns, %s", problem)
                : report_change(
                      arguments, "created",
                      dt_db_build_index(database->db, arguments->operands[2], &index, &PROGRESS));
    literal_free(&list);
    return code;
}

static enum exit_code run_create(const struct arguments *arguments)
{
    return database_use(arguments, DT_WRITE, create_index);
}

/* ---- drop and rebuild ---- */

static dt_status drop_from_store(dt_store *store, const char *name)
{
    const dt_status status = dt_index_drop(store, name);
    return status == DT_OK ? dt_store_checkpoint(store, NULL) : status;
}

static enum exit_code drop_index(const struct arguments *arguments, const struct database *database)
{
    const char *name = arguments->operands[1];
    if (database->store)
        return report_change(arguments, "dropped", drop_from_store(database->store, name));
    dt_txn *txn = NULL;
    dt_status status = dt_txn_begin(database->db, DT_WRITE, &txn);
    if (status == DT_OK && (status = dt_table_drop_index(txn, name)) == DT_OK)
        return report_change(arguments, "dropped", dt_txn_commit(txn));
    const enum exit_code code = report_file_status(database->path, status);
    dt_txn_rollback(txn);
    return code;
}

static enum exit_code run_drop(const struct arguments *arguments)
{
    return database_use(arguments, DT_WRITE, drop_index);
}

static enum exit_code rebuild_index(const struct arguments *arguments,
                                    const struct database *database)
{
    if (database->store)
        return print_error(FAILURE,
                           "%s is a bare store, which has no rows to rebuild an index from; "
                           "`dualtree compact` rewrites its indexes, and `dualtree recover` saves "
                           "damaged ones",
                           database->path);
    return report_change(arguments, "rebuilt",
                         dt_db_rebuild_index(database->db, arguments->operands[1], &PROGRESS));
}

static enum exit_code run_rebuild(const struct arguments *arguments)
{
    return database_use(arguments, DT_WRITE, rebuild_index);
}

const struct command INDEX_LIST_COMMAND = {
    .name = "index list",
    .operands = "DB [TABLE]",
    .min_operands = 1,
    .max_operands = 2,
    .summary = "List the indexes",
    .details = "With TABLE, it lists only that table's. It changes nothing.\n",
    .example = "shop.dt",
    .run = run_list,
};

const struct command INDEX_CREATE_COMMAND = {
    .name = "index create",
    .operands = "DB NAME [TABLE COLUMNS...]",
    .min_operands = 2,
    .max_operands = SIZE_MAX,
    .summary = "Build a new index",
    .details = "COLUMNS are names with commas between them, each perhaps followed by DESC.\n"
               "A bare store takes no TABLE or COLUMNS, and gets an empty index.\n",
    .example = "shop.dt by_city people 'city, age desc'",
    .options = (const struct command_option[]){{"unique", NULL, "allow each key only once"}, {0}},
    .run = run_create,
};

const struct command INDEX_DROP_COMMAND = {
    .name = "index drop",
    .operands = "DB NAME",
    .min_operands = 2,
    .max_operands = 2,
    .summary = "Remove an index",
    .details = "Its space is reused; `dualtree compact` gives it back to the file system.\n",
    .example = "shop.dt by_city",
    .run = run_drop,
};

const struct command INDEX_REBUILD_COMMAND = {
    .name = "index rebuild",
    .operands = "DB NAME",
    .min_operands = 2,
    .max_operands = 2,
    .summary = "Build an index anew from its table's rows",
    .details = "This repairs a damaged index. The old one stays until the new one is ready.\n",
    .example = "shop.dt by_city",
    .run = run_rebuild,
};
