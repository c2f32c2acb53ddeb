/* Finding the leaves and values of a tier that a compaction should rewrite. What is dense and
 * well placed is passed over. */
#ifndef DISKTREE_REPACK_H
#define DISKTREE_REPACK_H

#include "tier_writer.h"
#include "writer.h"

/* Takes the tier's writer to each such leaf from the step's cursor on. DT_END: the step's bytes
 * have run out, and its cursor says where to go on. */
dt_status repack_tier(struct pool_reader reader, const struct disktree *tier,
                      struct tier_writer *writer, struct compaction_step *step);

#endif
