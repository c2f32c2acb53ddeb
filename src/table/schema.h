/* The definitions of tables. They are immutable and shared: a change makes new ones. */
#ifndef TABLE_SCHEMA_H
#define TABLE_SCHEMA_H

#include "comparison.h"
#include "key/key.h"
#include "store/store.h"

/* A tree of the store. An id of 0 is none. */
struct tree_ref {
    uint64_t id;
    size_t slot;
};

static inline dt_index *tree_in(dt_store *store, struct tree_ref tree)
{
    return store_tree_at(store, tree.slot);
}

/* Where the layer above may keep memory for an index, such as counters. All definitions of one
 * index share it, and the last to go frees it. */
struct index_attachment {
    atomic_size_t references;
    _Atomic(void *) memory;
};

struct table_index {
    dt_table_index info;
    struct tree_ref tree;                   /* only a ready index has one */
    uint16_t columns[DT_MAX_INDEX_COLUMNS]; /* their positions in the table */
    dt_index_column named_columns[DT_MAX_INDEX_COLUMNS];
    uint8_t comparisons[DT_MAX_INDEX_COLUMNS]; /* each an enum comparison */
    struct index_attachment *attachment;       /* NULL in a draft's new index */
};

#define NO_COLUMN SIZE_MAX

struct table {
    dt_table info;
    atomic_size_t references;
    struct tree_ref rows;
    size_t row_id_column; /* or NO_COLUMN */
    struct table_index *indexes;
    dt_column *columns;
    const dt_table_index **index_pointers;
    struct buffer record; /* as the catalog has it; the names and defaults point into it */
};

struct schema {
    atomic_size_t references;
    size_t table_count;
    struct table *tables[]; /* in order of name */
};

static inline bool index_is_unique(const struct table_index *index)
{
    return index->info.definition.flags & DT_INDEX_UNIQUE;
}

static inline enum tree_kind index_tree_kind(const struct table_index *index)
{
    return index_is_unique(index) ? TREE_UNIQUE : TREE_PAIRS;
}

/* Whether the flags suit each other and the type, which may be any number. */
bool column_is_well_formed(const dt_column *column);

/* Whether the flags are known, and give no collation to a column that the index lacks. */
bool index_flags_are_known(const dt_index_definition *definition);

static inline bool index_has_collations(const dt_index_definition *definition)
{
    return definition->flags >= DT_INDEX_COLLATE(0, 1);
}

static inline bool table_autoincrements(const struct table *table)
{
    return table->row_id_column != NO_COLUMN &&
           (table->columns[table->row_id_column].flags & DT_AUTOINCREMENT);
}

/* The order of names, in which ASCII case does not count. */
int name_compare(const char *a, const char *b);

/* Each gives NULL, or NO_COLUMN, if there is none. `table` may be NULL. */
const struct table *schema_table(const struct schema *schema, const char *name);
const struct table *schema_table_by_id(const struct schema *schema, uint64_t id);
const struct table_index *schema_index(const struct schema *schema, const char *name,
                                       const struct table **table);
const struct table_index *table_index_by_id(const struct table *table, uint64_t id);
size_t table_column(const struct table *table, const char *name);

/* The same for a caller's name: an unknown one is DT_ERR_INVALID. */
dt_status schema_need_table(const struct schema *schema, const char *name,
                            const struct table **table);
dt_status schema_need_index(const struct schema *schema, const char *name,
                            const struct table **table, const struct table_index **index);

#endif
