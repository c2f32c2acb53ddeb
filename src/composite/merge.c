#include "merge.h"

static bool is_reverse(const struct merge *merge)
{
    return merge->flags & DT_SCAN_REVERSE;
}

static bool is_used_up(const struct source *source)
{
    return source->next == source->batch.count;
}

static bool needs_refill(const struct source *source)
{
    return is_used_up(source) && !source->batch.last;
}

static bool is_finished(const struct source *source)
{
    return is_used_up(source) && source->batch.last;
}

static void drop_batch(struct source *source)
{
    source->progress += source->next;
    source->next = 0;
    batch_clear(&source->batch);
}

static void set_cut(struct cut *cut, uint8_t *key, enum cut_side side,
                    const struct full_key *full_key)
{
    bytes_copy(key, full_key->key);
    *cut = (struct cut){side, {{key, full_key->key.size}, full_key->row}};
}

/* A batch runs out exactly when its last entry is passed, so that entry is where the scan stands.
 */
static void cut_back(struct merge *merge)
{
    for (struct source *source = merge->sources; source < merge->sources + SOURCE_COUNT; source++) {
        if (!needs_refill(source) || source->batch.count == 0)
            continue;
        const struct full_key *passed = &source->batch.entries[source->batch.count - 1].full_key;
        if (is_reverse(merge))
            set_cut(&merge->span.high, merge->high_key, CUT_BEFORE, passed);
        else
            set_cut(&merge->span.low, merge->low_key, CUT_AFTER, passed);
        drop_batch(source);
        source->batch.wanted = min_size(4 * source->batch.wanted, BATCH_MAX_ENTRIES);
    }
}

/* Whether the span is the pairs of one key, upwards. */
static bool is_one_key(const struct merge *merge)
{
    const struct span *span = &merge->span;
    return merge->index->kind == TREE_PAIRS && !is_reverse(merge) && span->low.side != CUT_FIRST &&
           span->high.side != CUT_LAST &&
           bytes_equal(span->low.full_key.key, span->high.full_key.key);
}

void merge_init(struct merge *merge)
{
    memset(merge, 0, offsetof(struct merge, sources));
    for (size_t i = 0; i < SOURCE_COUNT; i++) {
        memset(&merge->sources[i], 0, offsetof(struct source, batch.entries));
        merge->sources[i].batch.last = true;
    }
}

void merge_free(struct merge *merge)
{
    for (size_t i = 0; i < SOURCE_COUNT; i++)
        memory_free(merge->sources[i].batch.bytes.data);
}

void merge_start(struct merge *merge, dt_index *index, const struct span *span, unsigned flags)
{
    enum { SMALLEST_BATCH = 16, MARGIN = 4 };
    set_cut(&merge->span.low, merge->low_key, span->low.side, &span->low.full_key);
    set_cut(&merge->span.high, merge->high_key, span->high.side, &span->high.full_key);
    /* The last span is the best guess at how much of this one will be read. */
    struct source *disk = &merge->sources[DISK];
    disk->next -= min_size(disk->next, (size_t)(merge->run.end - merge->run.next));
    const size_t margin = MARGIN + merge->sources[ACTIVE].next / 2; /* the layers' shares vary */
    for (struct source *source = merge->sources; source < merge->sources + SOURCE_COUNT; source++) {
        drop_batch(source);
        source->batch.wanted =
            min_size(max_size(source->progress + margin, SMALLEST_BATCH), BATCH_MAX_ENTRIES);
        source->progress = 0;
    }
    merge->run.next = merge->run.end;
    merge->bookmark.is_set = false;
    merge->index = index;
    merge->flags = flags;
}

/* ---- Reading the layers ---- */

/* Whether a source must read its layer. One that the flags leave out is finished here. */
static bool must_read(struct merge *merge, enum source_name name, bool is_empty)
{
    struct source *source = &merge->sources[name];
    if (!needs_refill(source))
        return false;
    source->batch.last =
        is_empty || (merge->flags & (name == ACTIVE ? DT_SCAN_COLD : DT_SCAN_OVERLAY));
    return !source->batch.last;
}

static dt_status read_memtree(struct merge *merge, enum source_name name,
                              const struct memtree *tree, bool in_bulk)
{
    if (!must_read(merge, name, memtree_is_empty(tree)))
        return DT_OK;
    struct batch *batch = &merge->sources[name].batch;
    if (in_bulk)
        batch->wanted = BATCH_MAX_ENTRIES;
    const dt_status status = memtree_read(tree, &merge->span, is_reverse(merge), batch);
    if (status != DT_OK)
        batch_clear(batch);
    return status;
}

/* Merges all of one key's changes with all of its cold rows. The cold rows lie in `rows`, after a
 * gap of one row for each change, so the result can be written over them. */
static void merge_rows(struct source *changes, size_t cold_count, struct row_buffer *rows)
{
    const dt_row_id *cold = rows->rows + changes->batch.count, *end = cold + cold_count;
    dt_row_id *to = rows->rows;
    for (size_t i = 0; i < changes->batch.count; i++) {
        const dt_row_id row = changes->batch.entries[i].full_key.row;
        while (cold < end && *cold < row)
            *to++ = *cold++;
        cold += cold < end && *cold == row;
        *to = row;
        to += !changes->batch.entries[i].deleted;
    }
    memmove(to, cold, (size_t)(end - cold) * sizeof *cold);
    rows->count = (size_t)(to - rows->rows) + (size_t)(end - cold);
    changes->next = changes->batch.count;
}

/* The usual read of a non-unique index, a key's rows, needs no keys even where the overlay has some
 * of them. If they do not all fit, they are read again with keys. */
static dt_status read_changed_key(struct merge *merge, struct scan_path *path,
                                  struct row_buffer *rows)
{
    struct source *changes = &merge->sources[ACTIVE], *disk = &merge->sources[DISK];
    const size_t room = changes->batch.count;
    struct row_buffer cold = {rows->rows + room, rows->capacity - room, 0};
    TRY(scan_path_read(path, &cold, &disk->batch));
    if (disk->batch.last) {
        disk->next = disk->batch.count;
        merge_rows(changes, cold.count, rows);
        return DT_OK;
    }
    merge->bookmark.is_set = false;
    return disk_read(path->reader, path->tree, path->scan, NULL, &disk->batch);
}

/* With `rows`, the DiskTree's rows go straight there where no keys are needed to merge them. */
static dt_status read_disk(struct merge *merge, struct scan_path *path, struct row_buffer *rows)
{
    struct source *disk = &merge->sources[DISK];
    const struct source *active = &merge->sources[ACTIVE];
    if (rows && is_finished(&merge->sources[FROZEN])) {
        if (is_finished(active)) {
            TRY(scan_path_read(path, rows, &disk->batch));
            disk->next = disk->batch.count;
            disk->progress += rows->count - disk->next;
            return DT_OK;
        }
        if (disk->progress == 0 && active->next == 0 && active->batch.last &&
            active->batch.count < rows->capacity && is_one_key(merge))
            return read_changed_key(merge, path, rows);
    }
    return scan_path_read(path, NULL, &disk->batch);
}

/* The scan path begins first, so that its cache miss passes while the MemTrees are read.
 * DT_MISMATCH: the access's layer set has been replaced. */
static dt_status read_layers(struct merge *merge, const struct index_access *access,
                             struct row_buffer *rows)
{
    for (size_t i = 0; access->set->serial != merge->serial && i < SOURCE_COUNT; i++)
        drop_batch(&merge->sources[i]);
    merge->bookmark.is_set &= access->set->serial == merge->serial;
    merge->serial = access->set->serial;
    const struct layers *layers = access->layers;
    const struct disk_scan scan = {merge->span, is_reverse(merge), merge->sources[DISK].progress,
                                   &merge->bookmark};
    const bool reads_disk = must_read(merge, DISK, layers->disk.height == 0);
    struct scan_path path;
    if (reads_disk)
        TRY(scan_path_begin(&path, access->reader, &layers->disk, &scan));
    const bool in_bulk = rows && rows->capacity >= BATCH_MAX_ENTRIES;
    TRY(read_memtree(merge, ACTIVE, layers->active, in_bulk));
    if (!access_is_current(access))
        return DT_MISMATCH;
    TRY(read_memtree(merge, FROZEN, &layers->frozen, in_bulk));
    const dt_status status = reads_disk ? read_disk(merge, &path, rows) : DT_OK;
    if (status != DT_OK)
        batch_clear(&merge->sources[DISK].batch);
    return status;
}

static dt_status refill(struct merge *merge, struct row_buffer *rows)
{
    cut_back(merge);
    dt_status status;
    do {
        struct index_access access;
        TRY(access_begin(&access, merge->index, false));
        status = read_layers(merge, &access, rows);
        access_end(&access);
    } while (status == DT_MISMATCH);
    return status;
}

/* ---- Merging the batches into runs. The MemTrees' entries are changes to the DiskTree's. ---- */

static const struct entry *head_of(const struct source *source)
{
    return is_used_up(source) ? NULL : &source->batch.entries[source->next];
}

/* Below zero if `a` comes first in the scan. */
HOT_INLINE int scan_order(const struct merge *merge, const struct entry *a, const struct entry *b)
{
    const int order = full_key_compare(merge->index->kind, &a->full_key, &b->full_key);
    return is_reverse(merge) ? -order : order;
}

struct change {
    const struct entry *entry; /* NULL if the MemTrees' batches have none left */
    bool in_active, in_frozen;
};

HOT_INLINE struct change next_change(const struct merge *merge)
{
    const struct entry *active = head_of(&merge->sources[ACTIVE]),
                       *frozen = head_of(&merge->sources[FROZEN]);
    if (likely(!active || !frozen))
        return (struct change){active ? active : frozen, active != NULL, frozen != NULL};
    const int order = scan_order(merge, active, frozen);
    return (struct change){order <= 0 ? active : frozen, order <= 0, order >= 0};
}

/* The DiskTree's entries that merge_batches() has yet to pass, and where its next entry goes. */
struct merge_state {
    const struct entry *cold, *cold_end;
    struct entry *to, *to_end;
    size_t shared; /* leading bytes of all the cold keys */
};

/* Moves the cold entries before a change, and passes one that it replaces. False: the room ran out.
 *
 * The eight bytes after the shared ones nearly always decide. They may include what follows a short
 * key in its batch, which only ever makes it look later in an upward scan. */
HOT_INLINE bool merge_cold_entries(const struct merge *merge, struct merge_state *state,
                                   const struct entry *change)
{
    const struct entry *cold = state->cold;
    const struct entry *end =
        cold + min_size((size_t)(state->cold_end - cold), (size_t)(state->to_end - state->to));
    struct entry *to = state->to;
    const size_t shared = state->shared;
    const bool has_head =
        cold < end && change && !is_reverse(merge) &&
        padded_compare_prefix(change->full_key.key, bytes_of(cold->full_key.key.data, shared)) == 0;
    const uint64_t head = has_head ? bytes_head(change->full_key.key, shared) : 0;
    int order = 1;
    for (; cold < end; *to++ = *cold++)
        if (load_be64((const uint8_t *)cold->full_key.key.data + shared) >= head && change &&
            (order = scan_order(merge, cold, change)) >= 0)
            break;
    state->cold = cold + (order == 0 && cold < end);
    state->to = to;
    return to < state->to_end;
}

/* Makes a run, maybe empty, of what the batches have until one of them needs a refill. */
static void merge_batches(struct merge *merge)
{
    struct source *active = &merge->sources[ACTIVE], *frozen = &merge->sources[FROZEN],
                  *disk = &merge->sources[DISK];
    struct merge_state state = {disk->batch.entries + disk->next,
                                disk->batch.entries + disk->batch.count, merge->merged,
                                merge->merged + MERGED_MAX_ENTRIES, 0};
    if (state.cold < state.cold_end)
        state.shared = bytes_shared(state.cold->full_key.key, state.cold_end[-1].full_key.key);
    for (;;) {
        const struct change change = next_change(merge);
        if (!merge_cold_entries(merge, &state, change.entry) || !change.entry)
            break;
        const bool cold_ran_out = state.cold == state.cold_end && !disk->batch.last;
        if (cold_ran_out && scan_order(merge, state.cold - 1, change.entry) != 0)
            break;
        *state.to = *change.entry;
        state.to +=
            !change.entry->deleted || (change.in_active && (merge->flags & DT_SCAN_DELETED));
        active->next += change.in_active;
        frozen->next += change.in_frozen;
        if (cold_ran_out || needs_refill(active) || needs_refill(frozen))
            break;
    }
    disk->next = (size_t)(state.cold - disk->batch.entries);
    merge->run = (struct run){merge->merged, state.to};
}

/* False: nothing is left. */
static bool take_run(struct merge *merge)
{
    struct source *disk = &merge->sources[DISK];
    const struct entry *change = next_change(merge).entry, *cold = head_of(disk);
    const struct entry *cold_end = disk->batch.entries + disk->batch.count;
    if (cold && (!change || scan_order(merge, cold_end - 1, change) < 0)) {
        merge->run = (struct run){cold, cold_end};
        disk->next = disk->batch.count;
    } else if (change) {
        merge_batches(merge);
    }
    return cold || change;
}

dt_status merge_advance(struct merge *merge, struct row_buffer *rows)
{
    do {
        while (needs_refill(&merge->sources[ACTIVE]) || needs_refill(&merge->sources[FROZEN]) ||
               needs_refill(&merge->sources[DISK])) {
            TRY(refill(merge, rows));
            if (rows && rows->count > 0)
                return DT_OK;
        }
        if (!take_run(merge))
            return DT_END;
    } while (merge->run.next == merge->run.end);
    return DT_OK;
}
