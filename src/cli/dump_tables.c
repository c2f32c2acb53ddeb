/* Dumps a table or one of its indexes.
 *
 * A query's predicates are about single columns and never match NULL, so one query cannot express
 * a range of keys with several columns. The range is dumped as a sequence of queries instead: each
 * fixes the first columns to one value, and bounds the next column. */
#include <stdlib.h>
#include <strings.h>

#include "cli/command/command.h"
#include "cli/output/output.h"
#include "dump.h"
#include "sql/sql.h"

/* A bound as values of the key's columns. With --reverse the dump starts at the upper one. */
struct parsed_bound {
    bool includes;
    struct literal typed;
    dt_value values[DT_MAX_INDEX_COLUMNS];
    size_t count;
};

struct table_dump {
    struct dump *dump;
    const dt_table *table;
    const dt_table_index *index; /* or NULL */
    size_t key_columns;          /* the first terms of `order` */
    struct parsed_bound bounds[SIDES];
    dt_query query;
    dt_order order[DT_MAX_INDEX_COLUMNS + 1];
    dt_predicate predicates[DT_MAX_INDEX_COLUMNS + 1];
    size_t columns[DT_MAX_COLUMNS + 1];
    const char *names[DT_MAX_COLUMNS + 1];
    dt_value values[DT_MAX_COLUMNS + 1];
    struct text timestamps[DT_MAX_COLUMNS + 1], id_name;
};

static dt_column_type type_of(const struct table_dump *self, size_t column)
{
    return column == DT_ID_COLUMN ? DT_COLUMN_INTEGER : self->table->columns[column].type;
}

/* ---- Columns and bounds ---- */

/* DT_ID_COLUMN if there is none. */
static size_t find_column(const dt_table *table, const char *name)
{
    for (size_t i = 0; i < table->column_count; i++)
        if (strcasecmp(table->columns[i].name, name) == 0)
            return i;
    return DT_ID_COLUMN;
}

static void show_column(struct table_dump *self, size_t column)
{
    for (size_t i = 0; i < self->query.column_count; i++)
        if (self->columns[i] == column)
            return;
    self->names[self->query.column_count] =
        column == DT_ID_COLUMN ? self->id_name.data : self->table->columns[column].name;
    self->columns[self->query.column_count++] = column;
}

static void build_query(struct table_dump *self)
{
    const dt_table *table = self->table;
    const dt_index_definition *index = self->index ? &self->index->definition : NULL;
    const bool reverse = self->dump->reverse;
    text_add_string(&self->id_name, "row_id");
    while (find_column(table, self->id_name.data) != DT_ID_COLUMN)
        text_add_string(&self->id_name, "_");
    size_t id_column = DT_ID_COLUMN, terms = 0;
    for (size_t i = 0; i < table->column_count; i++)
        if (table->columns[i].flags & DT_ROW_ID)
            id_column = i;

    self->query = (dt_query){.size = sizeof self->query,
                             .table = table->name,
                             .predicates = self->predicates,
                             .columns = self->columns,
                             .order = self->order,
                             .index = index ? index->name : NULL,
                             .flags = index ? 0 : DT_QUERY_TABLE_SCAN};
    for (; index && terms < index->column_count; terms++) {
        const size_t column = find_column(table, index->columns[terms].name);
        self->order[terms] = (dt_order){column, index->columns[terms].descending != reverse};
        show_column(self, column);
    }
    self->order[terms] = (dt_order){DT_ID_COLUMN, reverse};
    self->query.order_count = terms + 1;
    self->key_columns = index ? terms : 1;
    if (index || id_column == DT_ID_COLUMN)
        show_column(self, id_column);
    for (size_t i = 0; !index && i < table->column_count; i++)
        show_column(self, i);
}

static enum exit_code parse_bound(struct table_dump *self, enum side side)
{
    const struct dump_bound *bound = &self->dump->bounds[side];
    struct parsed_bound *parsed = &self->bounds[side];
    parsed->includes = bound->kind != DT_EXCLUSIVE;
    if (bound->kind == DT_UNBOUNDED)
        return SUCCESS;
    const char *problem = literal_parse(bound->key, &parsed->typed);
    if (problem)
        return refuse_bound(self->dump, side, problem);
    struct literal *list = &parsed->typed;
    if (list->count == 1 && list->items[0].kind == LITERAL_LIST)
        list = &list->items[0];
    if (list->count > self->key_columns)
        return refuse_bound(self->dump, side, "it has more values than the key has columns");
    for (; parsed->count < list->count; parsed->count++) {
        struct literal *item = &list->items[parsed->count];
        const size_t column = self->order[parsed->count].column;
        if (item->descending)
            return refuse_bound(self->dump, side, "the index sets the direction; quote the text");
        const bool is_numeric =
            column != DT_ID_COLUMN && (self->table->columns[column].flags & DT_NUMERIC);
        if (!literal_value_as(item, is_numeric ? DT_COLUMN_ANY : type_of(self, column),
                              &parsed->values[parsed->count]))
            return wrong_usage(self->dump->arguments, "--%s '%s': %s takes values of type %s",
                               bound->option, bound->key,
                               self->index ? self->table->columns[column].name : "the row id",
                               dt_column_type_name(type_of(self, column)));
    }
    dt_key key;
    if (dt_key_encode(parsed->values, parsed->count, &key) != DT_OK)
        return refuse_bound(self->dump, side, dt_last_error());
    return SUCCESS;
}

/* ---- Rows. Each function gives DT_OK to go on. ---- */

static dt_status print_matches(struct table_dump *self, size_t predicate_count)
{
    struct dump *dump = self->dump;
    self->query.predicate_count = predicate_count;
    self->query.limit = dump->limit == UINT64_MAX ? 0 : dump->limit - dump->count;
    dt_results *results = NULL;
    dt_status status = dt_query_open(dump->database->reader, &self->query, &results);
    while (status == DT_OK) {
        dt_row row;
        const dt_status next = dt_results_next(results, &row);
        if (next != DT_OK) {
            status = next == DT_END ? DT_OK : next;
            break;
        }
        for (size_t i = 0; i < row.count; i++) {
            self->values[i] = row.values[i];
            if (type_of(self, self->columns[i]) == DT_COLUMN_TIMESTAMP &&
                row.values[i].type != DT_NULL)
                self->values[i] =
                    value_of_timestamp(row.values[i].as.integer, &self->timestamps[i]);
        }
        status = dump_row(dump, self->values);
    }
    dt_results_close(results);
    return status;
}

static void fix_column(struct table_dump *self, size_t depth, dt_value value)
{
    self->predicates[depth] =
        dt_where(self->order[depth].column, value.type == DT_NULL ? DT_IS_NULL : DT_EQUAL, value);
}

static dt_status print_nulls(struct table_dump *self, size_t depth)
{
    fix_column(self, depth, dt_null());
    return print_matches(self, depth + 1);
}

/* The rows whose column `depth` lies strictly between the two, of which one may be missing. */
static dt_status print_between(struct table_dump *self, size_t depth, const dt_value *start,
                               const dt_value *end)
{
    const dt_order term = self->order[depth];
    const dt_value *low = term.descending ? end : start, *high = term.descending ? start : end;
    if (high && high->type == DT_NULL)
        return DT_OK;
    dt_status status = !low && !term.descending ? print_nulls(self, depth) : DT_OK;
    size_t count = depth;
    if (low)
        self->predicates[count++] =
            dt_where(term.column, low->type == DT_NULL ? DT_IS_NOT_NULL : DT_GREATER, *low);
    if (high)
        self->predicates[count++] = dt_where(term.column, DT_LESS, *high);
    if (status == DT_OK)
        status = print_matches(self, count);
    return status == DT_OK && !low && term.descending ? print_nulls(self, depth) : status;
}

static long double number_of(dt_value value)
{
    return value.type == DT_INT    ? (long double)value.as.integer
           : value.type == DT_UINT ? (long double)value.as.unsigned_integer
                                   : value.as.real;
}

static void encode_collated(unsigned flags, dt_value value, dt_key *key)
{
    const char *text = value.as.bytes.data;
    while (value.type == DT_TEXT && (flags & DT_RTRIM) && value.as.bytes.size > 0 &&
           text[value.as.bytes.size - 1] == ' ')
        value.as.bytes.size--;
    dt_key_encode(&value, 1, key);
    for (size_t i = 0; value.type == DT_TEXT && (flags & DT_NOCASE) && i < key->size; i++)
        if (key->data[i] >= 'A' && key->data[i] <= 'Z')
            key->data[i] += 'a' - 'A';
}

/* As a column with these flags orders them. Both fit in a key: parse_bound() has seen to that. */
static int compare_values(unsigned flags, dt_value a, dt_value b)
{
    if (flags & DT_NUMERIC)
        a = dt_numeric(a), b = dt_numeric(b);
    if (value_is_number(&a) && value_is_number(&b))
        return (number_of(a) > number_of(b)) - (number_of(a) < number_of(b));
    if (a.type != b.type) /* NULL, numbers, text and blobs, as dt_type has them */
        return a.type < b.type ? -1 : 1;
    dt_key keys[2];
    encode_collated(flags, a, &keys[0]);
    encode_collated(flags, b, &keys[1]);
    const size_t shared = keys[0].size < keys[1].size ? keys[0].size : keys[1].size;
    const int order = memcmp(keys[0].data, keys[1].data, shared);
    return order ? order : (keys[0].size > shared) - (keys[1].size > shared);
}

/* The first `depth` columns are fixed to the values of both bounds. A NULL bound is no limit. */
static dt_status print_range(struct table_dump *self, size_t depth,
                             const struct parsed_bound *start, const struct parsed_bound *end)
{
    if ((start && start->count == depth && !start->includes) ||
        (end && end->count == depth && !end->includes))
        return DT_OK;
    const dt_value *first = start && start->count > depth ? &start->values[depth] : NULL;
    const dt_value *last = end && end->count > depth ? &end->values[depth] : NULL;
    if (!first && !last)
        return print_matches(self, depth);
    if (first && last) {
        const size_t column = self->order[depth].column;
        const int order = compare_values(
            column == DT_ID_COLUMN ? 0 : self->table->columns[column].flags, *first, *last);
        fix_column(self, depth, *first);
        if (order == 0)
            return print_range(self, depth + 1, start, end);
        if ((order > 0) != self->order[depth].descending)
            return DT_OK;
    }
    dt_status status = DT_OK;
    if (first) {
        fix_column(self, depth, *first);
        status = print_range(self, depth + 1, start, NULL);
    }
    if (status == DT_OK)
        status = print_between(self, depth, first, last);
    if (status == DT_OK && last) {
        fix_column(self, depth, *last);
        status = print_range(self, depth + 1, NULL, end);
    }
    return status;
}

static dt_status find_table_or_index(struct table_dump *self)
{
    const struct dump *dump = self->dump;
    dt_txn *reader = dump->database->reader;
    dt_status status = option_value(dump->arguments, "index")
                           ? DT_NOT_FOUND
                           : dt_table_find(reader, dump->name, &self->table);
    if (status != DT_NOT_FOUND)
        return status;
    status = dt_table_find_index(reader, dump->name, &self->index);
    return status == DT_OK ? dt_table_find(reader, self->index->table, &self->table) : status;
}

static enum exit_code dump_table_or_index(struct table_dump *self)
{
    struct dump *dump = self->dump;
    const char *path = dump->database->path;
    if (option_value(dump->arguments, "raw"))
        return wrong_usage(dump->arguments, "--raw is for bare stores, and %s has tables", path);
    dt_status status = find_table_or_index(self);
    if (status == DT_NOT_FOUND)
        return print_error(FAILURE, "%s has no %sindex named %s", path,
                           option_value(dump->arguments, "index") ? "" : "table or ", dump->name);
    if (status != DT_OK)
        return report_file_status(path, status);
    build_query(self);
    if (parse_bound(self, LOWER) != SUCCESS || parse_bound(self, UPPER) != SUCCESS)
        return WRONG_USAGE;
    status = dump_begin(dump, self->names, self->query.column_count);
    for (size_t i = 0; i < self->query.column_count; i++)
        if (self->columns[i] != DT_ID_COLUMN &&
            column_is_mixed(&self->table->columns[self->columns[i]]))
            result_set_mixed(dump->result, i);
    if (status == DT_OK)
        status = print_range(self, 0, &self->bounds[dump->reverse ? UPPER : LOWER],
                             &self->bounds[dump->reverse ? LOWER : UPPER]);
    return dump_end(dump, status);
}

enum exit_code dump_tables(struct dump *dump)
{
    struct table_dump *self = require_memory(calloc(1, sizeof *self));
    self->dump = dump;
    const enum exit_code code = dump_table_or_index(self);
    for (size_t i = 0; i < self->query.column_count; i++)
        text_free(&self->timestamps[i]);
    text_free(&self->id_name);
    literal_free(&self->bounds[LOWER].typed);
    literal_free(&self->bounds[UPPER].typed);
    free(self);
    return code;
}
