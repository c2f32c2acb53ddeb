/* Which pages of the file may be written.
 *
 * Each checkpoint records the bytes that it does not use. A page is available if it is wholly free
 * in the current checkpoint and in every older one that a snapshot still holds, and no open block
 * writer has claimed it. So a snapshot holds only what it can reach, and abandoning a block writer
 * undoes its work. */
#ifndef STORE_SPACE_H
#define STORE_SPACE_H

#include "manifest.h"

/* A checkpoint that has reached the disk, or a spill. */
struct disk_checkpoint {
    atomic_size_t references;
    _Atomic(struct disk_checkpoint *) next;
    struct disk_checkpoint *next_unlinked;
    bool is_spill; /* it has the header and the position of the checkpoint before it */
    struct header header;
    struct extents free; /* coalesced; ends at EXTENT_INFINITY */
    struct position position;
};

/* The pages that one block writer has taken. They start as all zero. */
struct claims {
    struct claims *next;
    /* Holes smaller than the first are passed over, unless the file would grow past the second. */
    uint64_t least_run, soft_end;
    struct extents pages;
    /* By the logarithm of a request's size: nothing below this offset was large enough. */
    uint64_t searched[32];
};

struct space {
    pthread_mutex_t mutex; /* guards all of it, but space_held_bytes() reads the next two without */
    _Atomic(struct disk_checkpoint *) checkpoints; /* newest first */
    _Atomic uint64_t unlink_count;                 /* of checkpoints that have left that list */
    struct disk_checkpoint *unlinked;              /* those of them that a guard may hold */
    struct claims *claims;
    struct extents available; /* ascending and page-aligned; claiming may leave some empty */
    bool is_stale;            /* `available` must be worked out again */
};

void space_init(struct space *space);
void space_destroy(struct space *space);

/* The space takes over a disk checkpoint, gives it one reference, and frees it some time after the
 * last is released. */
void space_add_checkpoint(struct space *space, struct disk_checkpoint *checkpoint);

static inline struct disk_checkpoint *disk_checkpoint_retain(struct disk_checkpoint *checkpoint)
{
    checkpoint->references++;
    return checkpoint;
}

/* It takes no lock, so that ending a reader waits for nothing. NULL is allowed. */
static inline void disk_checkpoint_release(struct disk_checkpoint *checkpoint)
{
    if (checkpoint)
        checkpoint->references--;
}

/* Takes the manifest's own bytes out of the free space that it lists. */
dt_status disk_checkpoint_exclude_manifest(struct disk_checkpoint *checkpoint);

/* Only for one that was never added to a space. NULL is allowed. */
void disk_checkpoint_free(struct disk_checkpoint *checkpoint);

void space_join(struct space *space, struct claims *claims);
void space_leave(struct space *space, struct claims *claims);

/* Claims a run of pages with room for `size` bytes. A run that starts at `run->end`, and so extends
 * the caller's, needs only `shortfall`, and is preferred. */
dt_status space_claim(struct space *space, struct claims *claims, size_t size, size_t shortfall,
                      struct extent *run);

dt_status space_give_back(struct space *space, struct claims *claims, struct extent pages);

/* Cuts the file down to `size`, or to what snapshots and block writers still need. Returns
 * whether they need no more. A failure is harmless. */
bool space_trim(struct space *space, struct io_file *file, uint64_t size);

/* Bytes that are free in the newest checkpoint but that older ones hold. It takes no lock, so a
 * thread that reads the counters cannot hold a checkpoint up. */
dt_status space_held_bytes(const struct space *space, uint64_t *bytes);

#endif
