/* Making a recovered store a sound database again. Nobody else has it, so its trees are changed
 * directly. */
#include <inttypes.h>
#include <stdio.h>

#include "tools.h"

struct repair_state {
    dt_store *store;
    struct findings *findings;
    struct tree_map trees;
    struct table **tables; /* in order of id */
    size_t table_count, table_capacity;
    const struct table *table; /* whose rows are being read */
    dt_index *rows;
    struct table_draft draft;
    dt_value values[DT_MAX_COLUMNS];
    dt_column columns[DT_MAX_COLUMNS];
    char column_names[DT_MAX_COLUMNS][8];
    dt_type first_types[DT_MAX_COLUMNS]; /* of each column's first value that is not NULL */
};

static dt_status erase(dt_index *tree, const struct full_key *full_key)
{
    return index_change(tree, CHANGE_ERASE, &(struct entry){.full_key = *full_key});
}

static dt_status keep_table(struct repair_state *state, struct table *table)
{
    const dt_status status =
        ARRAY_RESERVE(state->tables, state->table_capacity, state->table_count + 1);
    if (status == DT_OK)
        state->tables[state->table_count++] = table;
    else
        table_release(table);
    return status;
}

static dt_status read_definition(void *context, const struct entry *entry)
{
    struct repair_state *state = context;
    uint64_t id;
    struct table *table;
    if (!catalog_key_is_table(entry->full_key.key, &id)) {
        if (!bytes_equal(entry->full_key.key, CATALOG_POSITION_KEY.key))
            store_require_feature(state->store, FEATURE_DECLARATIONS);
        return DT_OK;
    }
    const dt_status status = table_from_record(id, entry->value, &table);
    if (status != DT_ERR_CORRUPT)
        return status == DT_OK ? keep_table(state, table) : status;
    findings_add(state->findings, (dt_finding){0});
    return erase(tree_in(state->store, CATALOG_TREE), &entry->full_key);
}

/* A row says how many values it has, and each value its type. */
static dt_status learn_columns(void *context, const struct entry *entry)
{
    struct repair_state *state = context;
    struct parser parser = parser_of(entry->value);
    const size_t count = min_size(parse_varint(&parser), DT_MAX_COLUMNS);
    for (size_t i = 0; i < count; i++) {
        dt_value value;
        value_decode(&parser, &value);
        if (state->first_types[i] == DT_NULL) {
            state->first_types[i] = value.type;
            for (dt_column_type type = DT_COLUMN_ANY; type-- > 0;)
                if (column_value_type(type) == value.type)
                    state->columns[i].type = type;
        } else if (value.type != state->first_types[i] && is_mixed_type(value.type) &&
                   is_mixed_type(state->first_types[i])) {
            state->columns[i].type = DT_COLUMN_ANY;
        }
    }
    state->draft.column_count = max_size(state->draft.column_count, count);
    return DT_OK;
}

static dt_status adopt_orphan(struct repair_state *state, dt_index *rows)
{
    for (size_t i = 0; i < state->table_count; i++)
        if (state->tables[i]->rows.id == rows->id || state->tables[i]->info.id == rows->id)
            return DT_OK;
    char name[32];
    snprintf(name, sizeof name, "lost_%" PRIu64, rows->id);
    struct table_draft *draft = &state->draft;
    *draft = (struct table_draft){
        .id = rows->id, .name = name, .rows = tree_ref_of(rows), .columns = state->columns};
    for (size_t i = 0; i < DT_MAX_COLUMNS; i++) {
        snprintf(state->column_names[i], sizeof state->column_names[i], "c%zu", i + 1);
        state->columns[i] = (dt_column){.name = state->column_names[i]};
        state->first_types[i] = DT_NULL;
    }
    TRY(index_each(rows, learn_columns, state));
    if (draft->column_count == 0)
        return DT_OK;
    struct table *table;
    TRY(table_from_draft(draft, &table));
    error_set("the rows of a table whose definition is lost were saved as table %s", name);
    findings_add(state->findings, (dt_finding){.table = name});
    return keep_table(state, table);
}

static dt_status drop_if_malformed(void *context, const struct entry *entry)
{
    struct repair_state *state = context;
    const struct table *table = state->table;
    int64_t id = 0;
    if (row_id_of_key(entry->full_key.key, &id) == DT_OK &&
        row_decode(table, id, entry->value, state->values, table->info.column_count) == DT_OK)
        return DT_OK;
    findings_add(state->findings,
                 (dt_finding){NULL, table->info.name, NULL, DT_REMEDY_NONE, 1, true, id, id});
    return erase(state->rows, &entry->full_key);
}

/* Definitions that were put together from leaves of several ages may share names. The later table
 * keeps them. */
static void resolve_name_clashes(struct repair_state *state, size_t position, char spare_name[32])
{
    struct table_draft *draft = &state->draft;
    for (size_t later = position + 1; later < state->table_count; later++) {
        const struct table *other = state->tables[later];
        if (name_compare(other->info.name, draft->name) == 0) {
            snprintf(spare_name, 32, "lost_%" PRIu64, draft->id);
            error_set("an older table named %s was saved as table %s", draft->name, spare_name);
            findings_add(state->findings, (dt_finding){.table = draft->name = spare_name});
        }
        for (size_t i = draft->index_count; i-- > 0;)
            for (size_t j = 0; i < draft->index_count && j < other->info.index_count; j++)
                if (name_compare(other->indexes[j].info.definition.name,
                                 draft->indexes[i].info.definition.name) == 0)
                    draft_remove_index(draft, draft->indexes[i].info.id);
    }
}

static dt_status repair_table(struct repair_state *state, size_t position)
{
    struct table_draft *draft = &state->draft;
    char spare_name[32];
    draft_of_table(draft, state->table = state->tables[position]);
    resolve_name_clashes(state, position, spare_name);
    for (size_t i = 0; i < draft->index_count; i++) {
        draft->indexes[i].tree = (struct tree_ref){0};
        if (draft->indexes[i].info.state == DT_INDEX_READY)
            draft->indexes[i].info.state = DT_INDEX_DAMAGED;
    }
    state->rows = tree_map_find(&state->trees, draft->rows.id);
    if (!state->rows || state->rows->kind != TREE_VALUES || state->rows->id == CATALOG_TREE_ID)
        TRY(store_create_tree(state->store, 0, TREE_VALUES, &state->rows));
    draft->rows = tree_ref_of(state->rows);
    TRY(index_each(state->rows, drop_if_malformed, state));

    struct table *repaired;
    uint8_t key[CATALOG_KEY_SIZE];
    TRY(table_from_draft(draft, &repaired));
    if (table_needs_declarations(repaired))
        store_require_feature(state->store, FEATURE_DECLARATIONS);
    const dt_status status =
        index_change(tree_in(state->store, CATALOG_TREE), CHANGE_REPLACE,
                     &(struct entry){.full_key = catalog_table_key(draft->id, key),
                                     .value = buffer_bytes(&repaired->record)});
    table_release(repaired);
    return status;
}

/* Without the manifest, the numbers that were given out are known only from what bears them. */
static void reserve_ids(const struct repair_state *state)
{
    for (size_t i = 0; i < state->table_count; i++) {
        const struct table *table = state->tables[i];
        store_reserve_id(state->store, max_size(table->info.id, table->rows.id));
        for (size_t j = 0; j < table->info.index_count; j++)
            store_reserve_id(state->store, table->indexes[j].info.id);
    }
}

static dt_status repair(struct repair_state *state, bool adopts_orphans)
{
    const uint64_t findings_before = state->findings->count;
    TRY(tree_map_fill(&state->trees, state->store));
    TRY(index_each(tree_in(state->store, CATALOG_TREE), read_definition, state));
    adopts_orphans |= state->findings->count > findings_before;
    for (size_t i = 0; adopts_orphans && i < state->trees.count; i++) {
        dt_index *tree = state->trees.trees[i];
        if (tree->kind == TREE_VALUES && tree->id != CATALOG_TREE_ID)
            TRY(adopt_orphan(state, tree));
    }
    reserve_ids(state);
    for (size_t i = 0; i < state->table_count; i++)
        TRY(repair_table(state, i));
    return DT_OK;
}

dt_status repair_tables(dt_store *store, bool adopts_orphans, struct findings *findings)
{
    struct repair_state *state = memory_zeroed(1, sizeof *state);
    if (!state)
        return DT_ERR_NOMEM;
    state->store = store;
    state->findings = findings;
    const dt_status status = repair(state, adopts_orphans);
    for (size_t i = 0; i < state->table_count; i++)
        table_release(state->tables[i]);
    memory_free(state->tables);
    tree_map_free(&state->trees);
    memory_free(state);
    return status;
}
