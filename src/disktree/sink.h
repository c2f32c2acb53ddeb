/* Where a writer's blocks go. */
#ifndef DISKTREE_SINK_H
#define DISKTREE_SINK_H

#include "bufpool/bufpool.h"

struct block_sink {
    /* `prepare` and `use` say how the pool would hold the block. */
    dt_status (*write)(struct block_sink *sink, dt_bytes raw, frame_prepare *prepare,
                       enum block_use use, struct block_ref *ref);
    /* A block of the old tree that the new one does not have. */
    dt_status (*release)(struct block_sink *sink, struct block_ref ref);
};

#endif
