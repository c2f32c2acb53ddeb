/* Saving what can be read of one tree of a damaged file. */
#ifndef TOOLS_RESCUE_H
#define TOOLS_RESCUE_H

#include "tools.h"

/* A finding that waits until the catalog can say whose tree it was, if anyone's. */
struct tree_loss {
    uint64_t tree_id;
    dt_finding finding;
    char *message;
};

/* What the rescues of a file's trees share. Set the first four fields, and zero the rest. */
struct rescue {
    dt_store *source, *copy;
    bool has_tables;
    struct progress_meter meter;

    bool has_searched;
    struct found_leaves leaves;
    struct tree_loss *losses;
    size_t loss_count, loss_capacity;
};

/* Fills in `leaves`, if that has not been done yet. */
dt_status rescue_search(struct rescue *rescue);

/* Gives a tree of the copy what is left of `old`, which is empty if the manifest is lost. */
dt_status rescue_tree(struct rescue *rescue, struct checkpoint *checkpoint, const dt_index *tree,
                      const struct disktree *old);

void rescue_free(struct rescue *rescue);

#endif
