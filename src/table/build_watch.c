#include "build_watch.h"

#include "catalog_write.h"

/* If the row cannot be noted, the build starts again and the write still succeeds. */
void builds_note_row(dt_db *db, const struct table *table, int64_t id)
{
    for (struct build_watch *build = db->builds; build; build = build->next) {
        if (build->rows_tree_id != table->rows.id || build->lost_track)
            continue;
        build->lost_track =
            build->changed_count >= db->options.sort_bytes / sizeof id + MIN_WATCHED_CHANGES ||
            ARRAY_RESERVE(build->changed, build->changed_capacity, build->changed_count + 1) !=
                DT_OK;
        if (!build->lost_track)
            build->changed[build->changed_count++] = id;
    }
}

static dt_status unregister_index(dt_txn *txn, void *context)
{
    const struct build_watch *watch = context;
    const struct table *table = schema_table_by_id(txn->schema, watch->table_id);
    const struct table_index *index = table_index_by_id(table, watch->index_id);
    if (!index || index->info.state != DT_INDEX_BUILDING)
        return DT_OK;
    draft_of_table(&txn->db->scratch->draft, table);
    draft_remove_index(&txn->db->scratch->draft, watch->index_id);
    return txn_put_draft(txn);
}

void builds_remove_ended(dt_db *db)
{
    for (struct build_watch **link = &db->builds, *watch; (watch = *link);) {
        if (!watch->has_ended) {
            link = &watch->next;
            continue;
        }
        *link = watch->next;
        struct version *committed;
        if (watch->has_failed && (txn_run(db, unregister_index, watch, &committed) != DT_OK ||
                                  txn_await(db, committed) != DT_OK))
            db_warn(db,
                    "a failed index stays listed until it is dropped or the database is reopened");
        memory_free(watch->changed);
        memory_free(watch);
    }
}
