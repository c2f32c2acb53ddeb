/* Builds a tree from the bottom up, out of entries and whole subtrees that come in order. */
#ifndef DISKTREE_BUILDER_H
#define DISKTREE_BUILDER_H

#include "draft.h"
#include "sink.h"

/* Each level holds a full node back, so that it can share with a last one that would be sparse. */
struct builder_level {
    struct node_draft full, filling;
};

struct builder {
    struct block_sink *sink;
    enum tree_kind kind;
    uint8_t tier;
    bool has_fence;             /* false until the tree's first leaf or subtree */
    struct full_key_copy fence; /* the separator of the next leaf */
    struct buffer image;
    struct buffer
        pointers[DISKTREE_MAX_HEIGHT + 1]; /* by level, as emitting one adds to the next */
    struct builder_level levels[DISKTREE_MAX_HEIGHT + 1];
};

void builder_init(struct builder *builder, struct block_sink *sink, enum tree_kind kind,
                  uint8_t tier);
void builder_free(struct builder *builder);

/* Adds an item to the node of `level`, as draft_add() takes it. */
dt_status builder_add(struct builder *builder, unsigned level, const struct full_key *full_key,
                      dt_bytes value);

/* Says that the entries to come are not below `separator`, and all so far are. */
void builder_offer_fence(struct builder *builder, const struct full_key *separator);

/* Writes out all that is pending up to `level`, so that a subtree of that level can be added to the
 * level above. DT_END: a pending node would be sparse; add the subtree's content instead. */
dt_status builder_close_below(struct builder *builder, unsigned level);

dt_status builder_finish(struct builder *builder, struct disktree *tree);

#endif
