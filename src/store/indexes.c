/* The list of a store's trees: creating, finding, listing and dropping them. */
#include <inttypes.h>

#include "core.h"

static struct named_index **bucket_of(struct core *core, dt_bytes name)
{
    return &core->names[checksum_of(name) % NAME_BUCKETS];
}

static dt_index *find_name(struct core *core, dt_bytes name)
{
    for (struct named_index *handle = *bucket_of(core, name); handle; handle = handle->next)
        if (bytes_equal(bytes_of_text(handle->name), name))
            return &handle->index;
    return NULL;
}

dt_status tree_add(struct core *core, uint64_t id, dt_bytes name, const struct disktree *disk,
                   dt_index **tree)
{
    dt_store *store = &core->store;
    if (name.size > 0 && find_name(core, name))
        return FAIL(DT_DUPLICATE, "there is an index named \"%.*s\" already", (int)name.size,
                    (const char *)name.data);
    size_t slot = core->first_free_slot;
    while (slot < store->slot_count && store->trees[slot])
        slot++;
    if (slot == DT_MAX_INDEXES)
        return FAIL(DT_ERR_TOO_BIG, "a store holds at most %d indexes", DT_MAX_INDEXES);
    id = id ? id : core->next_id;
    if (id >= TREE_ID_LIMIT)
        return FAIL(DT_ERR_TOO_BIG, "%s: no number is left for an index", core->info.path);
    TRY(layers_reserve(core, slot + 1));
    struct layers *layers = &current_layers(core)->slots[slot];
    struct named_index *handle = memory_zeroed(1, sizeof *handle + name.size + 1);
    if (!handle ||
        memtree_create(current_layers(core)->arena, disk->kind, &layers->active) != DT_OK) {
        memory_free(handle);
        return DT_ERR_NOMEM;
    }
    core->next_id = max_size(core->next_id, id + 1);
    bytes_copy(handle->name, name);
    handle->index =
        (dt_index){&store->host, slot, id, disk->kind, handle->name, false, store->fork_generation};
    if (name.size > 0) {
        handle->next = *bucket_of(core, name);
        *bucket_of(core, name) = handle;
    }
    /* Nobody reads a free slot beyond its id, so it is filled in place. */
    layers->frozen = (struct memtree){.kind = disk->kind, .frozen = true};
    layers->disk = *disk;
    layers->id = id;
    *tree = store->trees[slot] = &handle->index;
    store->slot_count = max_size(store->slot_count, slot + 1);
    core->first_free_slot = slot + 1;
    store->host.built_on_frozen = true;
    return DT_OK;
}

static dt_status create(dt_store *store, uint64_t id, dt_bytes name, enum tree_kind kind,
                        dt_index **tree)
{
    pthread_mutex_lock(&store->core->mutex);
    const dt_status status =
        tree_add(store->core, id, name, &(struct disktree){.kind = kind}, tree);
    pthread_mutex_unlock(&store->core->mutex);
    return status;
}

dt_status store_create_tree(dt_store *store, uint64_t id, enum tree_kind kind, dt_index **tree)
{
    return create(store, id, bytes_of(NULL, 0), kind, tree);
}

dt_status store_create_like(dt_store *store, const dt_index *model, dt_index **tree)
{
    return create(store, model->id, bytes_of_text(model->name), model->kind, tree);
}

void store_reserve_id(dt_store *store, uint64_t id)
{
    pthread_mutex_lock(&store->core->mutex);
    if (id < INT64_MAX / 2)
        store->core->next_id = max_size(store->core->next_id, id + 1);
    pthread_mutex_unlock(&store->core->mutex);
}

dt_status tree_drop(struct core *core, dt_index *tree, bool keep_handle)
{
    struct named_index *handle = (struct named_index *)tree;
    TRY(ARRAY_RESERVE(core->dropped, core->dropped_capacity, core->dropped_count + 1));
    pthread_mutex_lock(&core->mutex);
    if (layers_reserve(core, 0) != DT_OK) {
        pthread_mutex_unlock(&core->mutex);
        return DT_ERR_NOMEM;
    }
    struct layers *layers = &current_layers(core)->slots[tree->slot];
    tree->is_dropped = true;
    layers->id = 0;
    core->dropped[core->dropped_count++] = layers->disk;
    layers_destroy_later(core, layers->active, NULL);
    core->store.trees[tree->slot] = NULL;
    core->first_free_slot = min_size(core->first_free_slot, tree->slot);
    if (handle->name[0]) {
        struct named_index **link = bucket_of(core, bytes_of_text(handle->name));
        while (*link != handle)
            link = &(*link)->next;
        *link = handle->next;
    }
    if (keep_handle) {
        handle->next = core->dropped_handles;
        core->dropped_handles = handle;
    } else {
        memory_free(handle);
    }
    pthread_mutex_unlock(&core->mutex);
    return DT_OK;
}

void trees_free(struct core *core)
{
    for (size_t slot = 0; slot < core->store.slot_count; slot++)
        memory_free(core->store.trees[slot]);
    for (struct named_index *handle = core->dropped_handles, *next; handle; handle = next) {
        next = handle->next;
        memory_free(handle);
    }
    memory_free(core->store.trees);
    memory_free(core->dropped);
}

size_t store_slot_count(const dt_store *store)
{
    return store->slot_count;
}

dt_index *store_tree_at(dt_store *store, size_t slot)
{
    return slot < store->slot_count ? store->trees[slot] : NULL;
}

dt_status index_by_name(dt_store *store, const char *name, uint64_t id, dt_index **index)
{
    dt_index *found = NULL;
    pthread_mutex_lock(&store->core->mutex);
    if (name && !is_snapshot(store)) {
        found = find_name(store->core, bytes_of_text(name));
    } else {
        for (size_t slot = 0; !found && slot < store->slot_count; slot++) {
            dt_index *tree = store->trees[slot];
            found = tree && (name ? strcmp(tree->name, name) == 0 : tree->id == id) ? tree : NULL;
        }
    }
    pthread_mutex_unlock(&store->core->mutex);
    if (!found && name)
        return FAIL(DT_NOT_FOUND, "there is no index named \"%s\"", name);
    if (!found)
        return FAIL(DT_NOT_FOUND, "there is no index with the number %" PRIu64, id);
    *index = found;
    return DT_OK;
}

static dt_status check_name(const char *name)
{
    if (name[0] == '\0')
        return FAIL(DT_ERR_INVALID, "an index's name is empty");
    if (strnlen(name, DT_MAX_NAME_SIZE + 1) > DT_MAX_NAME_SIZE)
        return FAIL(DT_ERR_TOO_BIG, "an index's name is over the limit of %d bytes",
                    DT_MAX_NAME_SIZE);
    return DT_OK;
}

static dt_status check_name_and_kind(const char *name, dt_index_kind kind)
{
    if (kind != DT_UNIQUE && kind != DT_NONUNIQUE)
        return FAIL(DT_ERR_INVALID, "%d is not a kind of index", (int)kind);
    return check_name(name);
}

dt_status dt_index_create(dt_store *store, const char *name, dt_index_kind kind, dt_index **index)
{
    REQUIRE_HANDLE(store);
    REQUIRE(name);
    REQUIRE(index);
    TRY(check_name_and_kind(name, kind));
    TRY(require_writable(store));
    return create(store, 0, bytes_of_text(name), (enum tree_kind)kind, index);
}

dt_status dt_index_open(dt_store *store, const char *name, dt_index_kind kind, dt_index **index)
{
    REQUIRE_HANDLE(store);
    REQUIRE(name);
    REQUIRE(index);
    TRY(check_name_and_kind(name, kind));
    dt_index *found;
    TRY(index_by_name(store, name, 0, &found));
    if (found->kind != (enum tree_kind)kind)
        return FAIL(DT_ERR_INVALID, "wrong kind: index \"%s\" is %s", name,
                    kind == DT_UNIQUE ? "non-unique" : "unique");
    *index = found;
    return DT_OK;
}

dt_status dt_index_drop(dt_store *store, const char *name)
{
    REQUIRE_HANDLE(store);
    REQUIRE(name);
    TRY(check_name(name));
    TRY(require_writable(store));
    checkpoint_lock_take(store->core);
    dt_index *index;
    dt_status status = index_by_name(store, name, 0, &index);
    if (status == DT_OK)
        status = tree_drop(store->core, index, true);
    checkpoint_lock_release(store->core);
    return status;
}

static int by_id(const void *a, const void *b)
{
    return compare_u64((*(dt_index *const *)a)->id, (*(dt_index *const *)b)->id);
}

dt_status dt_index_list(dt_store *store, dt_index_info *indexes, size_t capacity, size_t *count)
{
    REQUIRE_HANDLE(store);
    REQUIRE(count);
    if (capacity > 0)
        REQUIRE(indexes);
    pthread_mutex_lock(&store->core->mutex);
    dt_index **sorted = memory_zeroed(store->slot_count, sizeof(dt_index *));
    size_t found = 0;
    for (size_t slot = 0; sorted && slot < store->slot_count; slot++)
        if (store->trees[slot])
            sorted[found++] = store->trees[slot];
    pthread_mutex_unlock(&store->core->mutex);
    if (!sorted)
        return DT_ERR_NOMEM;
    qsort(sorted, found, sizeof(dt_index *), by_id);
    for (size_t i = 0; i < min_size(found, capacity); i++) {
        indexes[i] = (dt_index_info){.id = sorted[i]->id, .kind = (dt_index_kind)sorted[i]->kind};
        bytes_copy(indexes[i].name, bytes_of_text(sorted[i]->name));
    }
    memory_free(sorted);
    *count = found;
    return DT_OK;
}
