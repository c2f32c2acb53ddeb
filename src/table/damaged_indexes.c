/* Damaged indexes. Anyone may find one, but only a writer can record it, so until then it is on a
 * list that readers ask. A recorded one has no tree: writes skip it and the next checkpoint drops
 * what it had. */
#include "damaged_indexes.h"

#include <stdio.h>

#include "catalog_write.h"

void damage_free(dt_db *db)
{
    for (struct damaged_tree *tree = db->damaged, *next; tree; tree = next) {
        next = tree->next;
        memory_free(tree);
    }
}

/* Without memory the note is lost, and the next reader finds the damage again. */
void damage_note(dt_db *db, uint64_t tree_id)
{
    struct saved_error kept;
    error_save(&kept, DT_OK);
    struct damaged_tree *tree = damage_is_noted(db, tree_id) ? NULL : memory_alloc(sizeof *tree);
    if (tree) {
        *tree = (struct damaged_tree){tree_id, db->damaged};
        while (!atomic_compare_exchange_weak(&db->damaged, &tree->next, tree))
            continue;
        db->has_unrecorded_damage = true;
    }
    error_restore(&kept);
}

void db_report_damage(dt_db *db, const struct table_index *index)
{
    char context[2 * DT_MAX_NAME_SIZE];
    snprintf(context, sizeof context, "index %s is damaged and needs rebuilding",
             index->info.definition.name);
    damage_note(db, index->tree.id);
    db_warn(db, context);
}

bool damage_is_noted(dt_db *db, uint64_t tree_id)
{
    const struct damaged_tree *tree = db->damaged;
    while (unlikely(tree) && tree->id != tree_id)
        tree = tree->next;
    return tree != NULL;
}

bool index_is_usable(dt_db *db, const struct table_index *index)
{
    return index->info.state == DT_INDEX_READY && !damage_is_noted(db, index->tree.id);
}

static dt_status mark_table(dt_txn *txn, const struct table *table)
{
    struct table_draft *draft = &txn->db->scratch->draft;
    bool has_damage = false;
    draft_of_table(draft, table);
    for (struct table_index *index = draft->indexes; index < draft->indexes + draft->index_count;
         index++) {
        if (index->info.state == DT_INDEX_READY && !index_is_usable(txn->db, index)) {
            index->info.state = DT_INDEX_DAMAGED;
            index->tree = (struct tree_ref){0};
            has_damage = true;
        }
    }
    return has_damage ? txn_put_draft(txn) : DT_OK;
}

static dt_status mark_all(dt_txn *txn, void *context)
{
    (void)context;
    const struct schema *schema = txn->base->schema;
    for (size_t i = 0; i < schema->table_count; i++)
        TRY(mark_table(txn, schema->tables[i]));
    return DT_OK;
}

dt_status damage_record(dt_db *db)
{
    if (likely(!db->has_unrecorded_damage))
        return DT_OK;
    db->has_unrecorded_damage = false;
    struct version *committed;
    const dt_status status = txn_run(db, mark_all, NULL, &committed);
    if (status == DT_OK)
        return txn_await(db, committed);
    db->has_unrecorded_damage = true;
    return status;
}
