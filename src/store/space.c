#include "space.h"

enum { LARGEST_RUN = 1 << 20 };

void space_init(struct space *space)
{
    *space = (struct space){.is_stale = true};
    pthread_mutex_init(&space->mutex, NULL);
}

static void unlink_unused_checkpoints(struct space *space)
{
    _Atomic(struct disk_checkpoint *) *link = &space->checkpoints;
    for (struct disk_checkpoint *checkpoint; (checkpoint = *link);) {
        if (checkpoint->references > 0) {
            link = &checkpoint->next;
            continue;
        }
        *link = checkpoint->next;
        space->unlink_count++;
        checkpoint->next_unlinked = space->unlinked;
        space->unlinked = checkpoint;
        space->is_stale = true;
    }
}

static void free_unused_checkpoints(struct space *space)
{
    unlink_unused_checkpoints(space);
    for (struct disk_checkpoint **link = &space->unlinked, *checkpoint; (checkpoint = *link);) {
        if (guards_hold_root(checkpoint)) {
            link = &checkpoint->next_unlinked;
            continue;
        }
        *link = checkpoint->next_unlinked;
        disk_checkpoint_free(checkpoint);
    }
}

void space_destroy(struct space *space)
{
    free_unused_checkpoints(space);
    extents_free(&space->available);
    pthread_mutex_destroy(&space->mutex);
}

void space_add_checkpoint(struct space *space, struct disk_checkpoint *checkpoint)
{
    pthread_mutex_lock(&space->mutex);
    checkpoint->references = 1;
    checkpoint->next = space->checkpoints;
    space->checkpoints = checkpoint;
    space->is_stale = true;
    pthread_mutex_unlock(&space->mutex);
}

dt_status disk_checkpoint_exclude_manifest(struct disk_checkpoint *checkpoint)
{
    for (size_t i = 0; i < MANIFEST_COPIES; i++) {
        const struct block_ref ref = checkpoint->header.manifests[i];
        struct extent own = {ref.offset, ref.offset + ref.stored_size};
        TRY(extents_subtract(&checkpoint->free, &(struct extents){&own, 1, 1}));
    }
    return DT_OK;
}

void disk_checkpoint_free(struct disk_checkpoint *checkpoint)
{
    if (checkpoint)
        extents_free(&checkpoint->free);
    memory_free(checkpoint);
}

void space_join(struct space *space, struct claims *claims)
{
    pthread_mutex_lock(&space->mutex);
    claims->next = space->claims;
    space->claims = claims;
    pthread_mutex_unlock(&space->mutex);
}

void space_leave(struct space *space, struct claims *claims)
{
    pthread_mutex_lock(&space->mutex);
    struct claims **link = &space->claims;
    while (*link != claims)
        link = &(*link)->next;
    *link = claims->next;
    space->is_stale = true;
    pthread_mutex_unlock(&space->mutex);
    extents_free(&claims->pages);
}

/* Adds what every checkpoint still in use has free to an empty set. */
static dt_status free_in_all(const struct space *space, struct extents *set)
{
    TRY(extents_add(set, 0, EXTENT_INFINITY));
    for (const struct disk_checkpoint *checkpoint = space->checkpoints; checkpoint;
         checkpoint = checkpoint->next)
        TRY(extents_intersect(set, &checkpoint->free));
    return DT_OK;
}

static dt_status refresh(struct space *space)
{
    struct extents *available = &space->available;
    free_unused_checkpoints(space);
    if (!space->is_stale)
        return DT_OK;
    available->count = 0;
    TRY(free_in_all(space, available));
    for (struct claims *claims = space->claims; claims; claims = claims->next) {
        extents_coalesce(&claims->pages, &(uint64_t){0});
        TRY(extents_subtract(available, &claims->pages));
    }
    size_t kept = 0;
    for (size_t i = 0; i < available->count; i++) {
        const struct extent pages = {round_up(available->items[i].start, IO_PAGE),
                                     round_down(available->items[i].end, IO_PAGE)};
        if (pages.start < pages.end)
            available->items[kept++] = pages;
    }
    available->count = kept;
    space->is_stale = false;
    return DT_OK;
}

/* First fit. Each size of request goes through the file once, however many blocks the block writer
 * has. */
static struct extent *first_fit(const struct space *space, struct claims *claims, size_t size)
{
    struct extent *last = &space->available.items[space->available.count - 1];
    uint64_t *searched = &claims->searched[63 - __builtin_clzll((size - 1) / IO_PAGE * 2 + 1)];
    struct extent *candidate = extents_first_after(&space->available, *searched);
    while (candidate < last && candidate->end - candidate->start < size)
        candidate++;
    *searched = candidate->start;
    return candidate;
}

static struct extent *choose(const struct space *space, struct claims *claims, size_t size)
{
    struct extent *roomy = first_fit(space, claims, max_size(size, claims->least_run));
    return roomy->start < claims->soft_end ? roomy : first_fit(space, claims, size);
}

dt_status space_claim(struct space *space, struct claims *claims, size_t size, size_t shortfall,
                      struct extent *run)
{
    pthread_mutex_lock(&space->mutex);
    dt_status status = refresh(space);
    if (status == DT_OK) {
        struct extent *from = extents_first_after(&space->available, run->end);
        if (from->start != run->end || from->end - from->start < shortfall)
            from = choose(space, claims, size);
        const uint64_t wanted = max_size(round_up(size, IO_PAGE), LARGEST_RUN);
        const uint64_t end = from->start + min_size(wanted, from->end - from->start);
        status = extents_add(&claims->pages, from->start, end);
        if (status == DT_OK) {
            *run = (struct extent){from->start, end};
            from->start = end;
        }
    }
    pthread_mutex_unlock(&space->mutex);
    return status;
}

dt_status space_give_back(struct space *space, struct claims *claims, struct extent pages)
{
    pthread_mutex_lock(&space->mutex);
    extents_coalesce(&claims->pages, &(uint64_t){0});
    const dt_status status =
        extents_subtract(&claims->pages, &(struct extents){&pages, pages.start < pages.end, 1});
    space->is_stale = true;
    pthread_mutex_unlock(&space->mutex);
    return status;
}

bool space_trim(struct space *space, struct io_file *file, uint64_t size)
{
    pthread_mutex_lock(&space->mutex);
    free_unused_checkpoints(space);
    uint64_t needed = size, actual;
    for (const struct disk_checkpoint *checkpoint = space->checkpoints; checkpoint;
         checkpoint = checkpoint->next)
        needed = max_size(needed, checkpoint->free.items[checkpoint->free.count - 1].start);
    for (const struct claims *claims = space->claims; claims; claims = claims->next)
        for (size_t i = 0; i < claims->pages.count; i++)
            needed = max_size(needed, claims->pages.items[i].end);
    needed = round_up(needed, IO_PAGE);
    if (io_size(file, &actual) == DT_OK && actual > needed)
        io_resize(file, needed);
    pthread_mutex_unlock(&space->mutex);
    return needed <= size;
}

/* The guard holds one checkpoint at a time. DT_MISMATCH: one has left the list meanwhile. */
static dt_status count_held_bytes(const struct space *space, struct guard *guard,
                                  struct extents *everywhere, uint64_t *bytes)
{
    const uint64_t unlink_count = space->unlink_count;
    uint64_t free_in_newest = 0;
    bool is_newest = true;
    everywhere->count = 0;
    TRY(extents_add(everywhere, 0, EXTENT_INFINITY));
    for (const struct disk_checkpoint *checkpoint = space->checkpoints; checkpoint;
         checkpoint = checkpoint->next, is_newest = false) {
        guard_hold_root(guard, checkpoint);
        if (space->unlink_count != unlink_count)
            return DT_MISMATCH;
        if (is_newest)
            free_in_newest = extents_bytes(&checkpoint->free, EXTENT_INFINITY);
        if (is_newest || checkpoint->references > 0)
            TRY(extents_intersect(everywhere, &checkpoint->free));
    }
    *bytes = free_in_newest - extents_bytes(everywhere, EXTENT_INFINITY);
    return DT_OK;
}

dt_status space_held_bytes(const struct space *space, uint64_t *bytes)
{
    struct guard *guard = guard_of_thread();
    if (!guard)
        return DT_ERR_NOMEM;
    struct extents everywhere = {0};
    dt_status status;
    do
        status = count_held_bytes(space, guard, &everywhere, bytes);
    while (status == DT_MISMATCH);
    guard_release_root(guard);
    extents_free(&everywhere);
    return status;
}
