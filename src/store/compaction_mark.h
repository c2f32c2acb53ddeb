/* How far a compaction has come. Each of its steps stores that in the header, so that another call,
 * or another process, can go on from there. Nothing but the work that is saved depends on it. */
#ifndef STORE_COMPACTION_MARK_H
#define STORE_COMPACTION_MARK_H

#include "header.h"

/* The values are part of the file format. */
enum compaction_phase { MERGING, PACKING, MOVING, DONE };

struct compaction_state {
    enum compaction_phase phase;
    bool has_ended_phase;
    bool is_wasteful; /* enough was lost in small holes to be worth packing for */
    bool packs_all; /* moving has failed, as it does where the holes are too small for the values */
    unsigned rounds;   /* of moving */
    uint64_t soft_end; /* the file grows past this only if no hole is left */
    uint64_t data_end; /* what lies past this would fit into the holes before it */
    uint64_t entries;  /* that the phase has passed */
    uint64_t tree_id;  /* that the cursor is in, or 0 before the first */
    struct compaction_cursor cursor;
};

/* A long key is cut short, which only moves the cursor back. */
dt_status compaction_mark_encode(const struct compaction_state *state,
                                 struct compaction_mark *mark);

/* False: there is no mark, or it is malformed. */
bool compaction_mark_decode(const struct compaction_mark *mark, struct compaction_state *state);

#endif
