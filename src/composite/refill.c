/* Where a merge stands, and reading its sources from there. */
#include "merge.h"

enum { SMALLEST_BATCH = 16 };

/* Passing a few tombstones costs less than remembering them. A stretch that is known is lengthened
 * sooner, since it is probably the head of a queue. */
enum { WORTH_ADDING = 4, WORTH_NOTING = 64 };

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

static void drop_all_batches(struct merge *merge)
{
    for (size_t i = 0; i < merge->source_count; i++) {
        drop_batch(merge->sources[i]);
        merge->sources[i]->bookmark.is_set = false;
    }
}

static void source_init(struct source *source)
{
    memset(source, 0, offsetof(struct source, batch.entries));
    source->batch.wanted = SMALLEST_BATCH;
}

void merge_init(struct merge *merge)
{
    memset(merge, 0, offsetof(struct merge, fixed));
    for (; merge->source_count < FIXED_SOURCES; merge->source_count++) {
        struct source *source = &merge->fixed[merge->source_count];
        source_init(merge->sources[merge->source_count] = source);
        source->batch.last = true;
    }
}

void merge_free(struct merge *merge)
{
    for (size_t i = 0; i < MAX_SOURCES && merge->sources[i]; i++) {
        memory_free(merge->sources[i]->batch.bytes.data);
        if (i >= FIXED_SOURCES)
            memory_free(merge->sources[i]);
    }
}

void merge_start(struct merge *merge, dt_index *index, const struct span *span, unsigned flags)
{
    enum { MARGIN = 4 };
    set_cut(&merge->span.low, merge->low_key, span->low.side, &span->low.full_key);
    set_cut(&merge->span.high, merge->high_key, span->high.side, &span->high.full_key);
    /* The last span is the best guess at how much of this one will be read. */
    struct source *base = &merge->fixed[BASE];
    base->next -= min_size(base->next, (size_t)(merge->run.end - merge->run.next));
    size_t margin = MARGIN; /* the sources' shares vary */
    for (size_t i = 0; i < merge->change_count; i++)
        margin += merge->changes[i]->next / 2;
    drop_all_batches(merge);
    for (size_t i = 0; i < merge->source_count; i++) {
        struct source *source = merge->sources[i];
        source->batch.wanted =
            min_size(max_size(source->progress + margin, SMALLEST_BATCH), BATCH_MAX_ENTRIES);
        source->progress = 0;
    }
    merge->run.next = merge->run.end;
    merge->change_count = 0;
    merge->has_read = merge->dead.is_open = false;
    merge->index = index;
    merge->flags = flags;
}

/* ---- Where the scan stands ---- */

static struct cut *position_of(struct merge *merge)
{
    return is_reverse(merge) ? &merge->span.high : &merge->span.low;
}

static uint8_t *position_key_of(struct merge *merge)
{
    return is_reverse(merge) ? merge->high_key : merge->low_key;
}

/* Before the position moves. */
static void keep_dead_start(struct merge *merge)
{
    struct dead_stretch *dead = &merge->dead;
    if (!dead->is_open || dead->has_start)
        return;
    set_cut(&dead->start, merge->dead_key, position_of(merge)->side, &position_of(merge)->full_key);
    dead->has_start = true;
}

/* A batch runs out exactly when its last entry is passed, so that entry is where the scan stands.
 */
static void cut_back(struct merge *merge)
{
    for (size_t i = 0; i < merge->source_count; i++) {
        struct source *source = merge->sources[i];
        if (!needs_refill(source) || source->batch.count == 0)
            continue;
        keep_dead_start(merge);
        set_cut(position_of(merge), position_key_of(merge),
                is_reverse(merge) ? CUT_BEFORE : CUT_AFTER,
                &source->batch.entries[source->batch.count - 1].full_key);
        drop_batch(source);
        source->batch.wanted = min_size(4 * source->batch.wanted, BATCH_MAX_ENTRIES);
    }
}

/* Whether a source must read its tree. One that the flags leave out is finished here. */
static bool must_read(const struct merge *merge, struct source *source, bool is_empty)
{
    if (!needs_refill(source))
        return false;
    const unsigned leaves_out = source == &merge->fixed[ACTIVE] ? DT_SCAN_COLD : DT_SCAN_OVERLAY;
    source->batch.last = is_empty || (merge->flags & leaves_out);
    return !source->batch.last;
}

static dt_status read_memtree(struct merge *merge, struct source *source,
                              const struct memtree *tree, bool in_bulk)
{
    if (!must_read(merge, source, memtree_is_empty(tree)))
        return DT_OK;
    if (in_bulk)
        source->batch.wanted = BATCH_MAX_ENTRIES;
    const dt_status status = memtree_read(tree, &merge->span, is_reverse(merge), &source->batch);
    if (status != DT_OK)
        batch_clear(&source->batch);
    return status;
}

/* ---- Dead stretches ---- */

static bool uses_dead_spans(const struct merge *merge)
{
    return !(merge->flags & (DT_SCAN_OVERLAY | SCAN_WITHOUT_OVERLAY));
}

/* A scan that gives every entry of the overlay finds a stretch dead only where that has none. */
static struct dead_view dead_view_of(const struct merge *merge, const struct index_access *access)
{
    return (struct dead_view){access->layers->active, merge->serial,
                              merge->flags & (DT_SCAN_DELETED | DT_SCAN_COLD)};
}

/* Brings a jump over the cold layer's dead span back to the overlay's next entry. */
static dt_status stop_at_overlay(struct merge *merge, const struct index_access *access,
                                 struct cut *end)
{
    struct source *active = &merge->fixed[ACTIVE];
    TRY(read_memtree(merge, active, access->layers->active, false));
    if (!access_is_current(access))
        return DT_MISMATCH;
    const struct full_key *next = &active->batch.entries[active->next].full_key;
    if (!is_used_up(active) && cut_is_below(merge->index->kind, end, next) == is_reverse(merge))
        *end = (struct cut){is_reverse(merge) ? CUT_AFTER : CUT_BEFORE, *next};
    return DT_OK;
}

/* The position is only known to be where the scan stands while some source has nothing left, as it
 * is at each refill. */
static __attribute__((noinline)) dt_status skip_dead_span(struct merge *merge,
                                                          const struct index_access *access)
{
    const struct dead_view view = dead_view_of(merge, access);
    struct cut end = *position_of(merge);
    uint8_t key[DT_MAX_KEY_SIZE];
    if (!memtree_skip_dead(&view, is_reverse(merge), &end, key))
        return DT_OK;
    if (view.is_cold_only)
        TRY(stop_at_overlay(merge, access, &end));
    keep_dead_start(merge);
    set_cut(position_of(merge), position_key_of(merge), end.side, &end.full_key);
    merge->dead.tombstones += merge->dead.was_skipped_into * WORTH_ADDING; /* a gap costs as much */
    merge->dead.was_skipped_into = true;
    drop_all_batches(merge);
    for (size_t i = 0; i < merge->source_count; i++)
        merge->sources[i]->batch.wanted = SMALLEST_BATCH;
    return DT_OK;
}

static void close_dead_stretch(struct merge *merge, struct cut end)
{
    const struct dead_stretch *dead = &merge->dead;
    const bool was_open = dead->is_open;
    merge->dead.is_open = false;
    struct index_access access;
    if (likely(!was_open ||
               dead->tombstones < (dead->was_skipped_into ? WORTH_ADDING : WORTH_NOTING)) ||
        !uses_dead_spans(merge) || access_begin(&access, merge->index, false) != DT_OK)
        return;
    const struct cut start = dead->has_start ? dead->start : *position_of(merge);
    const struct dead_view view = dead_view_of(merge, &access);
    if (access.set->serial == merge->serial)
        memtree_note_dead(&view, merge->watch_count,
                          is_reverse(merge) ? &(struct span){end, start}
                                            : &(struct span){start, end},
                          dead->tombstones >= WORTH_NOTING);
    access_end(&access);
}

void merge_end_dead_stretch(struct merge *merge, const struct full_key *live)
{
    if (live)
        close_dead_stretch(merge, (struct cut){is_reverse(merge) ? CUT_AFTER : CUT_BEFORE, *live});
    else
        close_dead_stretch(merge, is_reverse(merge) ? merge->span.low : merge->span.high);
}

/* ---- Reading the layers ---- */

static struct disk_scan scan_of(const struct merge *merge, struct source *source)
{
    return (struct disk_scan){merge->span, is_reverse(merge), source->progress, &source->bookmark};
}

static dt_status read_deltas(struct merge *merge, struct pool_reader reader,
                             const struct tiers *tiers)
{
    for (size_t tier = 1; tier < tiers->count; tier++) {
        struct source *source = merge->sources[BASE + tier];
        if (!must_read(merge, source, tiers->trees[tier].height == 0))
            continue;
        const struct disk_scan scan = scan_of(merge, source);
        const dt_status status =
            disk_read(reader, &tiers->trees[tier], &scan, NULL, &source->batch);
        if (status != DT_OK) {
            batch_clear(&source->batch);
            return status;
        }
    }
    return DT_OK;
}

static void list_changes(struct merge *merge)
{
    merge->change_count = 0;
    for (size_t i = 0; i + 1 < merge->source_count; i++) {
        struct source *source = merge->sources[i < BASE ? i : merge->source_count - 1 - (i - BASE)];
        if (!is_finished(source))
            merge->changes[merge->change_count++] = source;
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

/* The usual read of a non-unique index, a key's rows, needs no keys even where one source has
 * changes to them. If they do not all fit, they are read again with keys. */
static dt_status read_changed_key(struct merge *merge, struct scan_path *path,
                                  struct row_buffer *rows)
{
    struct source *changes = merge->changes[0], *base = &merge->fixed[BASE];
    const size_t room = changes->batch.count;
    struct row_buffer cold = {rows->rows + room, rows->capacity - room, 0};
    TRY(scan_path_read(path, &cold, &base->batch));
    if (base->batch.last) {
        base->next = base->batch.count;
        merge_rows(changes, cold.count, rows);
        merge->dead.is_open = false;
        return DT_OK;
    }
    base->bookmark.is_set = false;
    return disk_read(path->reader, path->tree, path->scan, NULL, &base->batch);
}

/* With `rows`, the base's rows go straight there where no keys are needed to merge them. */
static dt_status read_base(struct merge *merge, struct scan_path *path, struct row_buffer *rows)
{
    struct source *base = &merge->fixed[BASE];
    if (rows && merge->change_count == 0) {
        TRY(scan_path_read(path, rows, &base->batch));
        base->next = base->batch.count;
        base->progress += rows->count - base->next;
        return DT_OK;
    }
    const struct source *changes = merge->changes[0];
    if (rows && merge->change_count == 1 && base->progress == 0 && changes->next == 0 &&
        changes->batch.last && changes->batch.count < rows->capacity && is_one_key(merge))
        return read_changed_key(merge, path, rows);
    return scan_path_read(path, NULL, &base->batch);
}

/* Starts over from the scan's position, with a source for each tier. */
static dt_status meet_layers(struct merge *merge, const struct index_access *access, size_t tiers)
{
    for (size_t i = FIXED_SOURCES; i < BASE + tiers; i++) {
        if (merge->sources[i])
            continue;
        if (!(merge->sources[i] = memory_alloc(sizeof(struct source))))
            return DT_ERR_NOMEM;
        source_init(merge->sources[i]);
    }
    if (merge->has_read || merge->source_count != BASE + tiers) {
        merge->source_count = BASE + tiers;
        drop_all_batches(merge);
    }
    merge->has_read = true;
    merge->dead.is_open = false;
    merge->serial = access->set->serial;
    merge->watch_count = uses_dead_spans(merge) ? memtree_watch_count(access->layers->active) : 0;
    return DT_OK;
}

/* The base's scan path begins before the MemTrees are read, so that its cache miss passes
 * meanwhile. DT_MISMATCH: the access's layer set has been replaced. */
static dt_status read_layers(struct merge *merge, const struct index_access *access,
                             struct row_buffer *rows)
{
    enum { REFILL_IN_LOOKUPS = 8 };
    const struct layers *layers = access->layers;
    struct tiers tiers;
    TRY(disk_tiers(access->reader, &layers->disk, &tiers));
    if (!merge->has_read || access->set->serial != merge->serial)
        TRY(meet_layers(merge, access, tiers.count));
    if (!merge->dead.is_open) {
        merge->dead.is_open = true;
        merge->dead.has_start = merge->dead.was_skipped_into = false;
        merge->dead.tombstones = 0;
    }
    if (unlikely(merge->watch_count > 0))
        TRY(skip_dead_span(merge, access));
    note_delta_reads(access, merge->index, REFILL_IN_LOOKUPS);
    TRY(read_deltas(merge, access->reader, &tiers));

    struct source *base = &merge->fixed[BASE];
    const struct disk_scan scan = scan_of(merge, base);
    const bool reads_base = must_read(merge, base, tiers.trees[0].height == 0);
    struct scan_path path;
    if (reads_base)
        TRY(scan_path_begin(&path, access->reader, &tiers.trees[0], &scan));
    const bool in_bulk = rows && rows->capacity >= BATCH_MAX_ENTRIES;
    TRY(read_memtree(merge, &merge->fixed[ACTIVE], layers->active, in_bulk));
    if (!access_is_current(access))
        return DT_MISMATCH;
    TRY(read_memtree(merge, &merge->fixed[FROZEN], &layers->frozen, in_bulk));
    list_changes(merge);
    const dt_status status = reads_base ? read_base(merge, &path, rows) : DT_OK;
    if (status != DT_OK)
        batch_clear(&base->batch);
    return status;
}

dt_status merge_refill(struct merge *merge, struct row_buffer *rows)
{
    cut_back(merge);
    dt_status status;
    do {
        struct index_access access;
        TRY(access_begin(&access, merge->index, false));
        status = read_layers(merge, &access, rows);
        access_end(&access);
    } while (status == DT_MISMATCH);
    if (rows && rows->count > 0)
        close_dead_stretch(merge, *position_of(merge));
    return status;
}
