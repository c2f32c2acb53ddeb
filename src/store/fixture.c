/* Composing an index out of given trees. */
#include <inttypes.h>

#include "checkpoint.h"

static struct entry entry_of(const dt_entry *given)
{
    return (struct entry){.full_key = {given->key, given->row_id}, .deleted = given->deleted};
}

static dt_status check_content(const dt_index *index, const dt_tree_content *content, bool is_cold)
{
    const char *tree = is_cold ? "DiskTree" : "MemTree";
    if ((enum tree_kind)content->kind != index->kind)
        return FAIL(DT_ERR_INVALID, "the %s is not of the kind of index \"%s\"", tree, index->name);
    if (content->count > 0 && !content->entries)
        return FAIL(DT_ERR_INVALID, "the %s's entries are NULL", tree);
    for (size_t i = 0; i < content->count; i++) {
        const struct entry entry = entry_of(&content->entries[i]);
        TRY(key_check(entry.full_key.key));
        if (is_cold && entry.deleted)
            return FAIL(DT_ERR_INVALID, "the DiskTree's entry %zu is deleted", i);
        const struct entry before = entry_of(&content->entries[i - (i > 0)]);
        if (is_cold && i > 0 &&
            full_key_compare(index->kind, &before.full_key, &entry.full_key) >= 0)
            return FAIL(DT_ERR_INVALID, "the DiskTree's entry %zu is out of order", i);
    }
    return DT_OK;
}

static dt_status produce_entries(void *context, struct disk_writer *writer)
{
    const dt_tree_content *content = context;
    for (size_t i = 0; i < content->count; i++) {
        const struct entry entry = entry_of(&content->entries[i]);
        TRY(disk_writer_apply(writer, &entry));
    }
    return DT_OK;
}

static bool has_full_key(const dt_tree_content *sorted, const struct full_key *full_key)
{
    for (size_t low = 0, high = sorted->count; low < high;) {
        const size_t middle = (low + high) / 2;
        const struct entry entry = entry_of(&sorted->entries[middle]);
        const int order = full_key_compare((enum tree_kind)sorted->kind, full_key, &entry.full_key);
        if (order == 0)
            return true;
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return false;
}

static dt_status compose(struct core *core, struct checkpoint *checkpoint, const dt_index *index,
                         const dt_fixture *fixture)
{
    dt_tree_content cold = fixture->disktree;
    TRY(checkpoint_write_frozen(checkpoint));
    TRY(checkpoint_replace(checkpoint, index, produce_entries, &cold));

    /* Only a checkpoint changes the arena, and this one has the checkpoint lock. */
    pthread_mutex_lock(&core->mutex);
    struct mem_arena *arena = current_layers(core)->arena;
    pthread_mutex_unlock(&core->mutex);
    struct memtree *overlay;
    TRY(memtree_create(arena, index->kind, &overlay));
    checkpoint_set_overlay(checkpoint, index, overlay);
    for (size_t i = 0; i < fixture->memtree.count; i++) {
        struct entry entry = entry_of(&fixture->memtree.entries[i]);
        entry.covers_cold = has_full_key(&cold, &entry.full_key);
        TRY(memtree_put(overlay, &entry));
    }
    return checkpoint_commit(checkpoint);
}

dt_status dt_index_compose(dt_store *store, const dt_fixture *fixture, dt_index **index)
{
    REQUIRE_HANDLE(store);
    REQUIRE(fixture);
    REQUIRE(index);
    if (!fixture->name && fixture->id == 0)
        return FAIL(DT_ERR_INVALID, "the fixture has neither a name nor a number");
    dt_index *found;
    TRY(index_by_name(store, fixture->name, fixture->id, &found));
    if (fixture->id != 0 && fixture->id != found->id)
        return FAIL(DT_ERR_INVALID, "index \"%s\" has the number %" PRIu64 ", not %" PRIu64,
                    found->name, found->id, fixture->id);
    TRY(check_content(found, &fixture->disktree, true));
    TRY(check_content(found, &fixture->memtree, false));
    struct checkpoint *checkpoint;
    TRY(checkpoint_begin(store, 0, &checkpoint));
    TRY(checkpoint_end(checkpoint, compose(store->core, checkpoint, found, fixture)));
    *index = found;
    return DT_OK;
}

dt_status dt_index_root(dt_index *index, dt_root *root)
{
    REQUIRE_HANDLE(index);
    REQUIRE(root);
    struct disktree tree;
    TRY(index_disktree(index, &tree));
    *root = (dt_root){tree.root.offset, tree.root.checksum, (uint64_t)tree.live, tree.height};
    return DT_OK;
}
