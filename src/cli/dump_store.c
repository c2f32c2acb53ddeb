/* Dumping an index of a bare store, whose keys may be tuples or any other bytes. */
#include <stdlib.h>

#include "cli/command/command.h"
#include "cli/output/output.h"
#include "dump.h"

struct store_dump {
    struct dump *dump;
    dt_index *index;
    bool is_raw;
    bool has_tuples; /* judging by the first key and the last */
    bool is_empty_range;
    dt_range range;
    dt_range_storage storage[SIDES];
    struct text opaque_bounds[SIDES], opaque_key;
    /* The key that was last decoded: */
    dt_key scratch;
    dt_value columns[DT_MAX_KEY_SIZE];
    size_t column_count;
};

static bool decode(struct store_dump *self, dt_bytes key)
{
    return !self->is_raw && dt_key_decode(key, &self->scratch, self->columns,
                                          COUNT_OF(self->columns), &self->column_count) == DT_OK;
}

static dt_status sample_key(struct store_dump *self, unsigned scan_flags)
{
    dt_cursor *cursor = NULL;
    dt_entry entry;
    dt_status status = dt_index_scan(self->index, NULL, scan_flags, &cursor);
    if (status == DT_OK)
        status = dt_cursor_next(cursor, &entry);
    if (status == DT_OK && !decode(self, entry.key))
        self->has_tuples = false;
    dt_cursor_close(cursor);
    return status == DT_END ? DT_OK : status;
}

/* A tuple stands for all keys that start with it, so the bound is one end of their range. */
static dt_status set_tuple_bound(struct store_dump *self, enum side side, const dt_value *tuple,
                                 dt_bound *bound)
{
    dt_key key;
    dt_range subspace;
    dt_status status = dt_key_encode(tuple->as.tuple.items, tuple->as.tuple.count, &key);
    if (status == DT_OK)
        status = dt_subspace_range(dt_key_bytes(&key), &self->storage[side], &subspace);
    if (status != DT_OK)
        return status;
    const bool includes = self->dump->bounds[side].kind == DT_INCLUSIVE;
    *bound = (side == LOWER) == includes ? subspace.lower : subspace.upper;
    if (!includes) {
        self->is_empty_range |= bound->kind == DT_UNBOUNDED;
        bound->kind = bound->kind == DT_INCLUSIVE ? DT_EXCLUSIVE : DT_INCLUSIVE;
    }
    return DT_OK;
}

static const char *read_tuple_bound(struct store_dump *self, enum side side, dt_bound *bound)
{
    const char *key = self->dump->bounds[side].key;
    struct literal list = {0};
    const char *problem = literal_parse(key, &list);
    if (!problem) {
        const bool is_exact = key[0] == '(' && list.count == 1;
        for (size_t i = 0; !is_exact && i < list.count && i < self->column_count; i++)
            list.items[i].descending |= self->columns[i].descending;
        const dt_value tuple = literal_value(is_exact ? &list.items[0] : &list);
        if (set_tuple_bound(self, side, &tuple, bound) != DT_OK)
            problem = dt_last_error();
    }
    literal_free(&list);
    return problem;
}

static const char *read_bound(struct store_dump *self, enum side side, dt_bound *bound)
{
    const struct dump_bound *typed = &self->dump->bounds[side];
    if (typed->kind == DT_UNBOUNDED)
        return NULL;
    if (!self->is_raw && (typed->key[0] == '(' || self->has_tuples))
        return read_tuple_bound(self, side, bound);
    if (!literal_unescape(typed->key, &self->opaque_bounds[side]))
        return "an escape is malformed";
    *bound = (dt_bound){typed->kind, text_bytes(&self->opaque_bounds[side])};
    return bound->key.size > DT_MAX_KEY_SIZE ? "it is longer than any key" : NULL;
}

static dt_status print_entries(struct store_dump *self)
{
    static const char *const NAMES[] = {"key", "row_id"};
    dt_status status = dump_begin(self->dump, NAMES, COUNT_OF(NAMES));
    if (status != DT_OK || self->is_empty_range)
        return status;
    dt_cursor *cursor = NULL;
    dt_entry entry;
    status = dt_index_scan(self->index, &self->range, self->dump->reverse ? DT_SCAN_REVERSE : 0,
                           &cursor);
    while (status == DT_OK && (status = dt_cursor_next(cursor, &entry)) == DT_OK) {
        const dt_value values[] = {decode(self, entry.key)
                                       ? dt_tuple(self->columns, self->column_count)
                                       : value_of_opaque(entry.key, &self->opaque_key),
                                   dt_uint(entry.row_id)};
        status = dump_row(self->dump, values);
    }
    dt_cursor_close(cursor);
    return status;
}

static bool needs_sample(const struct store_dump *self, enum side side)
{
    const char *key = self->dump->bounds[side].key;
    return !self->is_raw && key && key[0] != '(';
}

static enum exit_code dump_index(struct store_dump *self)
{
    struct dump *dump = self->dump;
    const struct database *database = dump->database;
    dt_status status = store_open_index(database->store, dump->name, &self->index);
    if (status == DT_NOT_FOUND)
        return print_error(FAILURE, "%s has no index named %s", database->path, dump->name);
    const bool samples = needs_sample(self, LOWER) || needs_sample(self, UPPER);
    if (status == DT_OK && samples)
        status = sample_key(self, 0);
    if (status == DT_OK && samples)
        status = sample_key(self, DT_SCAN_REVERSE);
    if (status != DT_OK)
        return report_file_status(database->path, status);
    for (enum side side = LOWER; side < SIDES; side++) {
        const char *problem =
            read_bound(self, side, side == LOWER ? &self->range.lower : &self->range.upper);
        if (problem)
            return refuse_bound(dump, side, problem);
    }
    return dump_end(dump, print_entries(self));
}

enum exit_code dump_store(struct dump *dump)
{
    struct store_dump *self = require_memory(calloc(1, sizeof *self));
    self->dump = dump;
    self->is_raw = option_value(dump->arguments, "raw") != NULL;
    self->has_tuples = true;
    const enum exit_code code = dump_index(self);
    text_free(&self->opaque_bounds[LOWER]);
    text_free(&self->opaque_bounds[UPPER]);
    text_free(&self->opaque_key);
    free(self);
    return code;
}
