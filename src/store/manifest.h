/* The block that the header points to: the list of trees, the caller's position and the free
 * space. */
#ifndef STORE_MANIFEST_H
#define STORE_MANIFEST_H

#include "extents.h"
#include "header.h"

struct position {
    size_t size;
    uint8_t bytes[DT_MAX_POSITION_SIZE];
};

struct manifest_tree {
    uint64_t id;
    dt_bytes name;
    struct disktree disk;
};

struct manifest {
    uint64_t next_id;
    dt_bytes position;
    struct manifest_tree *trees;
    size_t tree_count;
    /* Coalesced, and ends at EXTENT_INFINITY. It includes the manifest's own bytes, which are
     * placed after it is made. */
    struct extents free;
};

dt_status manifest_encode(const struct manifest *manifest, struct buffer *raw);

/* Reads the first whole copy of the manifest that a checkpoint's header names. */
dt_status manifest_read(struct io_file *file, const struct header *header, struct buffer *raw);

/* The names and the position stay in `raw`. Free the manifest whatever the status. */
dt_status manifest_decode(dt_bytes raw, struct manifest *manifest);
void manifest_free(struct manifest *manifest);

#endif
