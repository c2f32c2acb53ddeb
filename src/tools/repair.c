/* Making a rescued store a sound database again. Nobody else has it, so its trees are changed
 * directly. */
#include <inttypes.h>
#include <stdio.h>

#include "tools.h"

struct mending {
    dt_store *store;
    struct findings *findings;
    struct tree_directory trees;
    struct table **tables; /* in order of id */
    size_t table_count, table_capacity;
    const struct table *table; /* whose rows are being read */
    dt_index *rows;
    struct table_draft draft;
    dt_value values[DT_MAX_COLUMNS];
    dt_column columns[DT_MAX_COLUMNS];
    char column_names[DT_MAX_COLUMNS][8];
};

static dt_status erase(dt_index *tree, const struct place *place)
{
    return index_change(tree, CHANGE_ERASE, &(struct entry){.place = *place});
}

static dt_status keep_table(struct mending *mending, struct table *table)
{
    const dt_status status =
        ARRAY_RESERVE(mending->tables, mending->table_capacity, mending->table_count + 1);
    if (status == DT_OK)
        mending->tables[mending->table_count++] = table;
    else
        table_release(table);
    return status;
}

static dt_status read_definition(void *context, const struct entry *entry)
{
    struct mending *mending = context;
    uint64_t id;
    struct table *table;
    if (!catalog_key_is_table(entry->place.key, &id))
        return DT_OK;
    const dt_status status = table_from_record(id, entry->value, &table);
    if (status != DT_ERR_CORRUPT)
        return status == DT_OK ? keep_table(mending, table) : status;
    findings_add(mending->findings, (dt_finding){0});
    return erase(tree_in(mending->store, CATALOG_TREE), &entry->place);
}

/* A row says how many values it has, and each value its type. */
static dt_status learn_columns(void *context, const struct entry *entry)
{
    struct mending *mending = context;
    struct parser parser = parser_of(entry->value);
    const size_t count = min_size(parse_varint(&parser), DT_MAX_COLUMNS);
    for (size_t i = 0; i < count; i++) {
        dt_value value;
        value_decode(&parser, &value);
        for (dt_column_type type = DT_COLUMN_UUID + 1; type-- > 0;)
            if (column_value_type(type) == value.type)
                mending->columns[i].type = type;
    }
    mending->draft.column_count = max_size(mending->draft.column_count, count);
    return DT_OK;
}

static dt_status adopt_orphan(struct mending *mending, dt_index *rows)
{
    for (size_t i = 0; i < mending->table_count; i++)
        if (mending->tables[i]->rows.id == rows->id || mending->tables[i]->info.id == rows->id)
            return DT_OK;
    char name[32];
    snprintf(name, sizeof name, "lost_%" PRIu64, rows->id);
    struct table_draft *draft = &mending->draft;
    *draft = (struct table_draft){
        .id = rows->id, .name = name, .rows = tree_ref_of(rows), .columns = mending->columns};
    for (size_t i = 0; i < DT_MAX_COLUMNS; i++) {
        snprintf(mending->column_names[i], sizeof mending->column_names[i], "c%zu", i + 1);
        mending->columns[i] = (dt_column){.name = mending->column_names[i]};
    }
    TRY(index_each(rows, learn_columns, mending));
    if (draft->column_count == 0)
        return DT_OK;
    struct table *table;
    TRY(table_from_draft(draft, &table));
    error_set("the rows of a table whose definition is lost were saved as table %s", name);
    findings_add(mending->findings, (dt_finding){.table = name});
    return keep_table(mending, table);
}

static dt_status drop_if_malformed(void *context, const struct entry *entry)
{
    struct mending *mending = context;
    const struct table *table = mending->table;
    int64_t id = 0;
    if (row_id_of_key(entry->place.key, &id) == DT_OK &&
        row_decode(table, id, entry->value, mending->values, table->info.column_count) == DT_OK)
        return DT_OK;
    findings_add(mending->findings,
                 (dt_finding){NULL, table->info.name, NULL, DT_REMEDY_NONE, 1, true, id, id});
    return erase(mending->rows, &entry->place);
}

/* Definitions that were put together from leaves of several ages may share names. The later table
 * keeps them. */
static void yield_names(struct mending *mending, size_t position, char spare_name[32])
{
    struct table_draft *draft = &mending->draft;
    for (size_t later = position + 1; later < mending->table_count; later++) {
        const struct table *other = mending->tables[later];
        if (name_compare(other->info.name, draft->name) == 0) {
            snprintf(spare_name, 32, "lost_%" PRIu64, draft->id);
            error_set("an older table named %s was saved as table %s", draft->name, spare_name);
            findings_add(mending->findings, (dt_finding){.table = draft->name = spare_name});
        }
        for (size_t i = draft->index_count; i-- > 0;)
            for (size_t j = 0; i < draft->index_count && j < other->info.index_count; j++)
                if (name_compare(other->indexes[j].info.definition.name,
                                 draft->indexes[i].info.definition.name) == 0)
                    draft_remove_index(draft, draft->indexes[i].info.id);
    }
}

static dt_status mend_table(struct mending *mending, size_t position)
{
    struct table_draft *draft = &mending->draft;
    char spare_name[32];
    draft_of_table(draft, mending->table = mending->tables[position]);
    yield_names(mending, position, spare_name);
    for (size_t i = 0; i < draft->index_count; i++) {
        draft->indexes[i].tree = (struct tree_ref){0};
        if (draft->indexes[i].info.state == DT_INDEX_READY)
            draft->indexes[i].info.state = DT_INDEX_DAMAGED;
    }
    mending->rows = directory_find(&mending->trees, draft->rows.id);
    if (!mending->rows || mending->rows->kind != TREE_VALUES ||
        mending->rows->id == CATALOG_TREE_ID)
        TRY(store_create_tree(mending->store, 0, TREE_VALUES, &mending->rows));
    draft->rows = tree_ref_of(mending->rows);
    TRY(index_each(mending->rows, drop_if_malformed, mending));

    struct table *mended;
    uint8_t key[CATALOG_KEY_SIZE];
    TRY(table_from_draft(draft, &mended));
    const dt_status status =
        index_change(tree_in(mending->store, CATALOG_TREE), CHANGE_REPLACE,
                     &(struct entry){.place = catalog_table_place(draft->id, key),
                                     .value = buffer_bytes(&mended->record)});
    table_release(mended);
    return status;
}

/* Without the manifest, the numbers that were given out are known only from what bears them. */
static void reserve_ids(const struct mending *mending)
{
    for (size_t i = 0; i < mending->table_count; i++) {
        const struct table *table = mending->tables[i];
        store_reserve_id(mending->store, max_size(table->info.id, table->rows.id));
        for (size_t j = 0; j < table->info.index_count; j++)
            store_reserve_id(mending->store, table->indexes[j].info.id);
    }
}

static dt_status mend(struct mending *mending, bool adopts_orphans)
{
    const uint64_t findings_before = mending->findings->count;
    TRY(directory_fill(&mending->trees, mending->store));
    TRY(index_each(tree_in(mending->store, CATALOG_TREE), read_definition, mending));
    adopts_orphans |= mending->findings->count > findings_before;
    for (size_t i = 0; adopts_orphans && i < mending->trees.count; i++) {
        dt_index *tree = mending->trees.trees[i];
        if (tree->kind == TREE_VALUES && tree->id != CATALOG_TREE_ID)
            TRY(adopt_orphan(mending, tree));
    }
    reserve_ids(mending);
    for (size_t i = 0; i < mending->table_count; i++)
        TRY(mend_table(mending, i));
    return DT_OK;
}

dt_status mend_tables(dt_store *store, bool adopts_orphans, struct findings *findings)
{
    struct mending *mending = memory_zeroed(1, sizeof *mending);
    if (!mending)
        return DT_ERR_NOMEM;
    mending->store = store;
    mending->findings = findings;
    const dt_status status = mend(mending, adopts_orphans);
    for (size_t i = 0; i < mending->table_count; i++)
        table_release(mending->tables[i]);
    memory_free(mending->tables);
    directory_free(&mending->trees);
    memory_free(mending);
    return status;
}
