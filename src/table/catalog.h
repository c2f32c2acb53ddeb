/* The catalog: the tree that holds each table's definition, and the caller's position. With
 * FEATURE_DECLARATIONS it may also have properties, the last ids of DT_AUTOINCREMENT tables, and
 * definitions for which table_needs_declarations() holds. */
#ifndef TABLE_CATALOG_H
#define TABLE_CATALOG_H

#include "row_format.h"

/* It is the first tree, and is never dropped. */
enum { CATALOG_TREE_ID = 1, CATALOG_SLOT = 0, CATALOG_KEY_SIZE = 9 };

#define CATALOG_TREE ((struct tree_ref){CATALOG_TREE_ID, CATALOG_SLOT})

/* A table's key is a 'T' and its id, and that of its last id an 'S' and its id. The position's is a
 * 'P', and a property's a 'V' and its name. */
struct full_key catalog_table_key(uint64_t table_id, uint8_t key[CATALOG_KEY_SIZE]);
struct full_key catalog_last_id_key(uint64_t table_id, uint8_t key[CATALOG_KEY_SIZE]);
struct full_key catalog_property_key(const char *name, uint8_t key[1 + DT_MAX_NAME_SIZE]);
bool catalog_key_is_table(dt_bytes key, uint64_t *table_id);
#define CATALOG_POSITION_KEY ((struct full_key){{"P", 1}, 0})

static inline struct tree_ref tree_ref_of(const dt_index *tree)
{
    return (struct tree_ref){tree->id, tree->slot};
}

/* A table that is being changed. It borrows all that it points to. Of each index it needs the id,
 * name, flags, creation time, state, tree, and the columns' positions and directions. */
struct table_draft {
    uint64_t id;
    const char *name;
    struct tree_ref rows;
    const dt_column *columns;
    size_t column_count;
    const char *declaration;
    unsigned flags;
    size_t index_count;
    struct table_index indexes[DT_MAX_TABLE_INDEXES];
};

void draft_of_table(struct table_draft *draft, const struct table *table);
void draft_remove_index(struct table_draft *draft, uint64_t id);

/* A table of its own with the draft's content, whose `record` is what the catalog should hold. */
dt_status table_from_draft(const struct table_draft *draft, struct table **table);

/* The same from a record, with the trees' slots left at 0. DT_ERR_CORRUPT: it is malformed. */
dt_status table_from_record(uint64_t id, dt_bytes record, struct table **table);
void table_release(struct table *table); /* NULL is allowed */

bool table_needs_declarations(const struct table *table);

/* Reads the whole catalog. An index that was being built when it was written is left out. */
dt_status catalog_load(dt_store *store, struct schema **schema);

/* ---- schema.c. A function that gives a schema gives NULL when out of memory. ---- */

struct schema *schema_alloc(size_t capacity);
struct schema *schema_retain(struct schema *schema);
void schema_release(struct schema *schema); /* NULL is allowed */

/* Sets the elements for the slots of the catalog and of the schema's trees. */
void schema_mark_trees(const struct schema *schema, bool *in_use);

/* A copy less one table, if it has that, and with room for one more. */
struct schema *schema_without(const struct schema *schema, uint64_t table_id);

/* Into a schema that is not shared yet. False: the name is taken. */
bool schema_insert(struct schema *schema, struct table *table);

#endif
