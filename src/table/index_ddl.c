/* The registry of a table's indexes, and building one inside a transaction. */
#include "index_ddl.h"

#include "checkpoint_policy.h"
#include "conflict.h"

static dt_status check_definition(const dt_index_definition *definition)
{
    TRY(name_check("an index", definition->name));
    if (!index_flags_are_known(definition))
        return FAIL(DT_ERR_INVALID, "index %s has an unknown flag", definition->name);
    if (definition->column_count == 0 || !definition->columns)
        return FAIL(DT_ERR_INVALID, "index %s has no columns", definition->name);
    if (definition->column_count > DT_MAX_INDEX_COLUMNS)
        return FAIL(DT_ERR_TOO_BIG, "index %s has %zu columns, over the limit of %d",
                    definition->name, definition->column_count, DT_MAX_INDEX_COLUMNS);
    return DT_OK;
}

dt_status draft_new_index(dt_txn *txn, const char *table, const dt_index_definition *definition,
                          struct table_index **index)
{
    const struct table *found;
    TRY(check_definition(definition));
    TRY(txn_draft_table(txn, table, &found));
    if (schema_index(txn->schema, definition->name, NULL))
        return refuse_taken_name("an index", definition->name);
    struct table_draft *draft = &txn->db->scratch->draft;
    if (draft->index_count == DT_MAX_TABLE_INDEXES)
        return FAIL(DT_ERR_TOO_BIG, "table %s has reached the limit of %d indexes", table,
                    DT_MAX_TABLE_INDEXES);
    struct table_index *added = &draft->indexes[draft->index_count];
    *added =
        (struct table_index){.info = {*definition, table, 0, io_timestamp(), DT_INDEX_BUILDING}};
    for (size_t i = 0; i < definition->column_count; i++) {
        const dt_index_column *column = &definition->columns[i];
        TRY(name_check("a column", column->name));
        const size_t position = table_column(found, column->name);
        if (position == NO_COLUMN)
            return FAIL(DT_ERR_INVALID, "table %s has no column named %s", table, column->name);
        added->columns[i] = (uint16_t)position;
        added->named_columns[i] = *column;
        added->comparisons[i] = (uint8_t)comparison_of(&found->columns[position],
                                                       dt_index_collation(definition->flags, i));
    }
    /* The number of its first tree is a number that no other index has had. */
    TRY(txn_create_tree(txn, index_tree_kind(added), &added->tree));
    added->info.id = added->tree.id;
    draft->index_count++;
    *index = added;
    return DT_OK;
}

dt_status txn_add_entry(dt_txn *txn, const struct table_index *index, struct tree_ref tree,
                        dt_bytes key, int64_t id)
{
    const struct entry entry = {.full_key = {key, row_number(id)}};
    if (index_is_unique(index)) {
        dt_owner owner;
        const dt_status found =
            find_live(tree_in(txn->db->store, tree), &entry.full_key, &owner, NULL);
        if (found != DT_NOT_FOUND)
            return found < 0
                       ? found
                       : refuse_conflict(index->info.table, index, id, row_id_of(owner.row_id));
    }
    TRY(policy_before_write(txn));
    return txn_change(txn, tree, CHANGE_ADD, &entry);
}

struct key_walk {
    const struct table *table;
    const struct table_index *index;
    size_t columns_needed;
    key_consumer *each;
    void *context;
    dt_key key;
    dt_value values[DT_MAX_COLUMNS];
};

static dt_status make_key(void *context, const struct entry *entry)
{
    struct key_walk *walk = context;
    int64_t id;
    TRY(row_id_of_key(entry->full_key.key, &id));
    TRY(row_decode(walk->table, id, entry->value, walk->values, walk->columns_needed));
    TRY(index_key(walk->index, walk->values, id, &walk->key));
    return walk->each(walk->context, dt_key_bytes(&walk->key), id);
}

dt_status each_index_key(dt_store *store, const struct table *table,
                         const struct table_index *index, key_consumer *each, void *context)
{
    struct key_walk *walk = memory_zeroed(1, sizeof *walk);
    if (!walk)
        return DT_ERR_NOMEM;
    walk->table = table;
    walk->index = index;
    walk->each = each;
    walk->context = context;
    for (size_t i = 0; i < index->info.definition.column_count; i++)
        walk->columns_needed = max_size(walk->columns_needed, index->columns[i] + 1U);
    const dt_status status = index_each(tree_in(store, table->rows), make_key, walk);
    memory_free(walk);
    return status;
}

struct filling {
    dt_txn *txn;
    const struct table_index *index;
};

static dt_status fill_entry(void *context, dt_bytes key, int64_t id)
{
    const struct filling *filling = context;
    return txn_add_entry(filling->txn, filling->index, filling->index->tree, key, id);
}

/* The catalog is changed last: after a refusal the tree is garbage, and nothing else has
 * changed. */
dt_status dt_table_add_index(dt_txn *txn, const char *table, const dt_index_definition *index)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(table);
    REQUIRE(index);
    struct table_index *added;
    TRY(draft_new_index(txn, table, index, &added));
    TRY(each_index_key(txn->db->store, schema_table(txn->schema, table), added, fill_entry,
                       &(struct filling){txn, added}));
    added->info.state = DT_INDEX_READY;
    return txn_put_draft(txn);
}

dt_status dt_table_drop_index(dt_txn *txn, const char *index)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(index);
    const struct table *table;
    const struct table_index *found;
    TRY(txn_need_writer(txn));
    TRY(schema_need_index(txn->schema, index, &table, &found));
    TRY(txn_draft_table(txn, table->info.name, &table));
    draft_remove_index(&txn->db->scratch->draft, found->info.id);
    return txn_put_draft(txn);
}

dt_status dt_table_find_index(dt_txn *txn, const char *name, const dt_table_index **index)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(name);
    REQUIRE(index);
    struct read_view view;
    const struct table_index *found;
    TRY(txn_read_view(txn, &view));
    if (schema_need_index(view.schema, name, NULL, &found) != DT_OK)
        return DT_NOT_FOUND;
    *index = &found->info;
    return DT_OK;
}
