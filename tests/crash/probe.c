#include "probe.h"

#include "store/core.h"
#include "table/db.h"

static dt_status stop_at_tombstone(void *context, const struct entry *entry, unsigned tier)
{
    (void)context, (void)tier;
    return entry->deleted ? DT_END : DT_OK;
}

static dt_status probe_tree(dt_store *store, dt_index *index, struct delta_census *census)
{
    struct disktree tree;
    struct tiers tiers;
    TRY(index_disktree(index, &tree));
    const struct pool_reader reader = {store->host.pool, guard_of_thread()};
    dt_status status = disk_tiers(reader, &tree, &tiers);
    pool_reader_end(reader);
    unsigned deltas = 0;
    for (size_t tier = 1; status >= 0 && tier < tiers.count; tier++) {
        deltas += tiers.trees[tier].height > 0;
        if (!census->has_tombstones)
            status = disk_walk(store_info(store)->file, &tiers.trees[tier],
                               &(struct disk_visitor){.entry = stop_at_tombstone});
        census->has_tombstones |= status == DT_END;
    }
    census->has_one_delta |= deltas == 1;
    census->has_several_deltas |= deltas > 1;
    return status < 0 ? status : DT_OK;
}

dt_status probe_deltas(dt_store *store, struct delta_census *census)
{
    *census = (struct delta_census){0};
    for (size_t slot = 0; slot < store_slot_count(store); slot++)
        if (store_tree_at(store, slot))
            TRY(probe_tree(store, store_tree_at(store, slot), census));
    return DT_OK;
}

uint64_t probe_spill(dt_txn *txn)
{
    struct core *core = db_store(txn_db(txn))->core;
    pthread_mutex_lock(&core->mutex);
    const uint64_t serial = core->durable ? current_layers(core)->serial : 0;
    pthread_mutex_unlock(&core->mutex);
    return serial;
}
