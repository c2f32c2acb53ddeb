/* dt_store_checkpoint(), and the rules by which a batch of changes is applied. */
#include "core.h"

/* A run of changes to one index, sorted by full key and then by their order in the caller's
 * array. */
struct change_run {
    const dt_change *const *changes;
    size_t count;
};

static struct full_key full_key_of(const dt_change *change)
{
    return (struct full_key){change->key, change->row_id};
}

static int by_index_and_key(const dt_change *a, const dt_change *b)
{
    if (a->index != b->index)
        return compare_u64(a->index->id, b->index->id);
    const struct full_key left = full_key_of(a), right = full_key_of(b);
    return full_key_compare(a->index->kind, &left, &right);
}

static int in_batch_order(const void *a, const void *b)
{
    const dt_change *left = *(const dt_change *const *)a, *right = *(const dt_change *const *)b;
    const int order = by_index_and_key(left, right);
    return order ? order : compare_u64((uintptr_t)left, (uintptr_t)right);
}

/* Applies all the changes to one full key. */
static dt_status apply_key_changes(struct disk_writer *writer, struct change_run run)
{
    const dt_change *last_put = NULL;
    bool has_delete = false;
    for (size_t i = 0; i < run.count; i++) {
        has_delete |= run.changes[i]->deleted;
        last_put = run.changes[i]->deleted ? last_put : run.changes[i];
    }
    if (last_put && (last_put->index->kind == TREE_UNIQUE || !has_delete))
        return disk_writer_apply(writer, &(struct entry){.full_key = full_key_of(last_put)});

    const struct entry removal = {.full_key = full_key_of(run.changes[0]), .deleted = true};
    dt_row_id owner;
    const dt_status found = disk_writer_find(writer, &removal.full_key, &owner);
    for (size_t i = 0; found == DT_OK && i < run.count; i++)
        if (run.changes[i]->row_id == owner)
            return disk_writer_apply(writer, &removal);
    return found < 0 ? found : DT_OK;
}

static dt_status produce_changes(void *context, struct disk_writer *writer)
{
    const struct change_run *run = context;
    for (size_t first = 0, end = 0; first < run->count; first = end) {
        while (end < run->count && by_index_and_key(run->changes[first], run->changes[end]) == 0)
            end++;
        TRY(apply_key_changes(writer, (struct change_run){run->changes + first, end - first}));
    }
    return DT_OK;
}

static dt_status merge_run(struct checkpoint *checkpoint, struct change_run run, size_t tree_count)
{
    struct tree_changes changes = {produce_changes, &run, .doubts_cold = true,
                                   .tree_count = tree_count};
    for (size_t i = 0; i < run.count; i++)
        volume_add(&changes.volume, run.changes[i]->key.size, 0, run.changes[i]->deleted);
    return checkpoint_merge(checkpoint, run.changes[0]->index, &changes);
}

static dt_status apply_batch(struct checkpoint *checkpoint, const dt_change *changes, size_t count)
{
    const dt_change **sorted = memory_zeroed(count, sizeof(dt_change *));
    if (!sorted)
        return DT_ERR_NOMEM;
    for (size_t i = 0; i < count; i++)
        sorted[i] = &changes[i];
    qsort(sorted, count, sizeof(dt_change *), in_batch_order);
    size_t tree_count = 0;
    for (size_t i = 0; i < count; i++)
        tree_count += i == 0 || sorted[i]->index != sorted[i - 1]->index;
    dt_status status = DT_OK;
    for (size_t first = 0, end = 0; status == DT_OK && first < count; first = end) {
        while (end < count && sorted[end]->index == sorted[first]->index)
            end++;
        status =
            merge_run(checkpoint, (struct change_run){sorted + first, end - first}, tree_count);
    }
    memory_free(sorted);
    return status;
}

static dt_status check_options(const dt_store *store, const dt_checkpoint_options *options)
{
    if (options->mode != DT_CHECKPOINT_ABSORB && options->mode != DT_CHECKPOINT_BATCH)
        return FAIL(DT_ERR_INVALID, "%d is not a mode of checkpoint", (int)options->mode);
    TRY(position_check(options->position));
    if (options->change_count > 0 && options->mode != DT_CHECKPOINT_BATCH)
        return FAIL(DT_ERR_INVALID, "only a batch checkpoint takes changes");
    if (options->change_count > 0 && !options->changes)
        return FAIL(DT_ERR_INVALID, "the array of changes is NULL");
    for (size_t i = 0; i < options->change_count; i++) {
        const dt_change *change = &options->changes[i];
        if (!change->index || change->index->host != &store->host)
            return FAIL(DT_ERR_INVALID, "the index of change %zu is NULL or of another store", i);
        TRY(key_check(change->key));
    }
    return DT_OK;
}

static dt_status run_steps(struct checkpoint *checkpoint, const dt_checkpoint_options *options)
{
    if (options->position.data)
        checkpoint_set_position(checkpoint, options->position);
    if (options->mode == DT_CHECKPOINT_ABSORB)
        TRY(checkpoint_freeze(checkpoint));
    TRY(checkpoint_write_frozen(checkpoint));
    TRY(apply_batch(checkpoint, options->changes, options->change_count));
    return checkpoint_commit(checkpoint);
}

dt_status dt_store_checkpoint(dt_store *store, const dt_checkpoint_options *options)
{
    REQUIRE_HANDLE(store);
    dt_checkpoint_options given;
    TRY(sized_struct_read(&given, sizeof given, SIZE_THROUGH(dt_checkpoint_options, change_count),
                          options));
    TRY(require_writable(store));
    TRY(check_options(store, &given));
    struct checkpoint *checkpoint;
    TRY(checkpoint_begin(store, 0, &checkpoint));
    return checkpoint_end(checkpoint, run_steps(checkpoint, &given));
}
