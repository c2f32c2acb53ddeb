/* A tree whose inner nodes are whole is walked. Otherwise its leaves are found by their labels.
 * Unless the walk gives each entry once and in order, all go through a sort, which brings together
 * the versions of a full key so that the newest can be kept. */
#include "rescue.h"

#include <inttypes.h>

enum { SORT_BYTES = 64 << 20 };

struct tree_rescue {
    struct rescue *rescue;
    const struct store_info *source;
    const dt_index *tree;
    const struct disktree *old;
    bool has_lost_parent;
    uint64_t accounted; /* entries that were read, or that a finding has */
    struct disk_writer *writer;
    struct sorter *sorter;
    uint32_t checkpoint; /* from the label of the leaf being read */
    struct buffer version;
};

static dt_status note_loss(struct tree_rescue *tree, dt_finding finding)
{
    struct rescue *rescue = tree->rescue;
    char *message = memory_text(dt_last_error());
    if (!message ||
        ARRAY_RESERVE(rescue->losses, rescue->loss_capacity, rescue->loss_count + 1) != DT_OK) {
        memory_free(message);
        return DT_ERR_NOMEM;
    }
    finding.message = message;
    tree->accounted += finding.entries;
    rescue->losses[rescue->loss_count++] = (struct tree_loss){tree->tree->id, finding, message};
    return DT_OK;
}

static dt_status on_loss(void *context, const struct disk_loss *loss)
{
    struct tree_rescue *tree = context;
    return note_loss(tree, tree->rescue->has_tables ? finding_of_lost_rows(loss)
                                                    : (dt_finding){.entries = loss->entries});
}

/* What was below an inner node is lost only if the search misses it. Without the manifest, a leaf
 * that was found may be an old one, and what it lacks says nothing. */
static dt_status on_certain_loss(void *context, const struct disk_loss *loss)
{
    struct tree_rescue *tree = context;
    return loss->is_inner || tree->source->lacks_manifest ? DT_OK : on_loss(tree, loss);
}

static dt_status look_for_lost_parent(void *tree, const struct disk_loss *loss)
{
    ((struct tree_rescue *)tree)->has_lost_parent |= loss->is_inner;
    return DT_OK;
}

static dt_status copy_entry(void *context, const struct entry *entry, unsigned tier)
{
    struct tree_rescue *tree = context;
    (void)tier;
    TRY(progress_meter_tick(&tree->rescue->meter));
    return disk_writer_apply(tree->writer, entry);
}

/* A version is a u64 that is higher the newer it is, a byte for a tombstone, the row and the value.
 */
enum { VERSION_DELETED_AT = 8, VERSION_ROW_AT = 9, VERSION_VALUE_AT = 17 };

/* Within one checkpoint the higher tier is the newer, whenever its leaf was written. But where free
 * space is unknown, most leaves of deltas are ones that have long been merged down. */
static dt_status sort_entry(void *context, const struct entry *entry, unsigned tier)
{
    struct tree_rescue *tree = context;
    const uint64_t checkpoint = tree->source->lacks_manifest ? tree->checkpoint : 0;
    tree->accounted++;
    buffer_truncate(&tree->version, 0);
    buffer_put_u64(&tree->version, checkpoint * MAX_TIERS + tier);
    buffer_put_u8(&tree->version, entry->deleted);
    buffer_put_u64(&tree->version, entry->full_key.row);
    buffer_put(&tree->version, entry->value);
    TRY(buffer_status(&tree->version));
    const dt_row_id row = tree->tree->kind == TREE_PAIRS ? entry->full_key.row : 0;
    return sorter_add(tree->sorter, &(struct full_key){entry->full_key.key, row},
                      buffer_bytes(&tree->version));
}

static dt_status copy_version(struct tree_rescue *tree, dt_bytes key)
{
    const uint8_t *version = tree->version.data;
    if (tree->version.size == 0 || version[VERSION_DELETED_AT])
        return DT_OK;
    return copy_entry(
        tree,
        &(struct entry){.full_key = {key, load_le64(version + VERSION_ROW_AT)},
                        .value = bytes_after(buffer_bytes(&tree->version), VERSION_VALUE_AT)},
        0);
}

static dt_status copy_newest_versions(struct tree_rescue *tree)
{
    struct buffer *newest = &tree->version;
    struct full_key_copy last = {0};
    struct entry sorted;
    dt_status status;
    buffer_truncate(newest, 0);
    while ((status = sorter_next(tree->sorter, &sorted)) == DT_OK) {
        if (newest->size == 0 ||
            full_key_compare(tree->tree->kind, &last.full_key, &sorted.full_key) != 0) {
            TRY(copy_version(tree, last.full_key.key));
            full_key_copy_set(&last, &sorted.full_key);
        } else if (load_le64(sorted.value.data) < load_le64(newest->data)) {
            continue;
        }
        buffer_truncate(newest, 0);
        buffer_put(newest, sorted.value);
        TRY(buffer_status(newest));
    }
    return status == DT_END ? copy_version(tree, last.full_key.key) : status;
}

dt_status rescue_search(struct rescue *rescue)
{
    if (rescue->has_searched)
        return DT_OK;
    rescue->has_searched = true;
    return store_find_leaves(rescue->source, rescue->meter.progress, &rescue->leaves);
}

/* The walk reads the leaves of values, so it reports those that it can reach and that are damaged.
 * Only the count of entries shows what else the search has missed. */
static dt_status sort_found_leaves(struct tree_rescue *tree)
{
    const struct found_leaves *leaves = &tree->rescue->leaves;
    TRY(rescue_search(tree->rescue));
    TRY(disk_walk(tree->source->file, tree->old,
                  &(struct disk_visitor){.context = tree, .damage = on_certain_loss}));
    for (size_t i = 0; i < leaves->count; i++) {
        const struct found_leaf *found = &leaves->items[i];
        tree->checkpoint = found->origin.checkpoint;
        if (found->origin.tree == (uint32_t)tree->tree->id && found->leaf.kind == tree->tree->kind)
            TRY(disk_walk(tree->source->file, &found->leaf,
                          &(struct disk_visitor){tree, NULL, sort_entry, on_certain_loss}));
    }
    if (tree->accounted >= tree->old->entries)
        return DT_OK;
    const uint64_t missing = tree->old->entries - tree->accounted;
    error_set("%s: an inner block is damaged, and a search did not find %" PRIu64
              " of the tree's %" PRIu64 " entries",
              tree->source->path, missing, tree->old->entries);
    if (tree->old->has_deltas)
        error_set("%s; some may have been changes, and " OLDER_ENTRIES_RETURN, dt_last_error());
    return note_loss(tree, (dt_finding){.entries = missing});
}

static dt_status produce_readable(void *context, struct disk_writer *writer)
{
    struct tree_rescue *tree = context;
    struct io_file *file = tree->source->file;
    tree->writer = writer;
    TRY(disk_walk(file, tree->old,
                  &(struct disk_visitor){.context = tree, .damage = look_for_lost_parent}));
    if (!tree->has_lost_parent && !tree->old->has_deltas)
        return disk_walk(file, tree->old, &(struct disk_visitor){tree, NULL, copy_entry, on_loss});
    TRY(sorter_create(store_info(tree->rescue->copy)->file, SORT_BYTES, &tree->sorter));
    TRY(tree->has_lost_parent
            ? sort_found_leaves(tree)
            : disk_walk(file, tree->old, &(struct disk_visitor){tree, NULL, sort_entry, on_loss}));
    return copy_newest_versions(tree);
}

dt_status rescue_tree(struct rescue *rescue, struct checkpoint *checkpoint, const dt_index *tree,
                      const struct disktree *old)
{
    const struct store_info *source = store_info(rescue->source);
    struct tree_rescue state = {rescue, source, tree, old,
                                .has_lost_parent = source->lacks_manifest};
    const dt_status status = checkpoint_replace(checkpoint, tree, produce_readable, &state);
    sorter_destroy(state.sorter);
    buffer_free(&state.version);
    return status;
}

void rescue_free(struct rescue *rescue)
{
    for (size_t i = 0; i < rescue->loss_count; i++)
        memory_free(rescue->losses[i].message);
    memory_free(rescue->losses);
    memory_free(rescue->leaves.items);
}
