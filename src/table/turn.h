/* The writer's turn, which is not tied to a thread. */
#ifndef TABLE_TURN_H
#define TABLE_TURN_H

#include "db.h"

enum turn_claim {
    TURN_IN_LINE, /* DT_ERR_BUSY after the busy timeout, or if this thread has it */
    TURN_SURELY,  /* without a timeout: for work that is under way */
};

dt_status writer_turn_take(dt_db *db, enum turn_claim claim);
void writer_turn_give(dt_db *db);

/* With the database's mutex held. */
bool writer_turn_take_if_free(dt_db *db);

#endif
