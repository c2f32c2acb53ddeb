/* A small engine with its own rows and log, and two indexes in a bare store.
 *
 * It is for one thread, which always has a transaction open. Uncommitted work goes straight into
 * the overlay, so checkpoints are batches, and may come in the middle of a transaction. An error
 * ends the program, and the next open recovers. */
#ifndef ENGINE_H
#define ENGINE_H

#include <dualtree.h>

#include "log.h"

enum { MAX_TRANSACTION = 64 }; /* inserts and deletes */

struct engine {
    dt_store *store;
    dt_index *by_email, *by_city;
    struct log log;
    uint64_t checkpointed; /* the records of the log that the cold layer has */
    uint64_t applied;      /* those that the indexes have; it lags only during recovery */

    /* The open transaction. Beside an insert is the shadow that it took its email from, if any. */
    size_t pending_count;
    struct record pending[MAX_TRANSACTION];
    dt_owner displaced[MAX_TRANSACTION];
};

/* Returns an answer, and ends the program on an error. */
dt_status check(dt_status status);

void engine_open(struct engine *engine, const char *store_path, const char *log_path);
void engine_close(const struct engine *engine);

/* Each returns false, and changes nothing, if the email is taken or unknown. */
bool engine_insert(struct engine *engine, const struct user *user);
bool engine_delete(struct engine *engine, const char *email);
bool engine_find(const struct engine *engine, const char *email, struct user *user);

/* The users of a city. Returns their number, which is at most `capacity`. */
size_t engine_list(const struct engine *engine, const char *city, struct user *users,
                   size_t capacity);

void engine_commit(struct engine *engine);
void engine_rollback(struct engine *engine);

/* The engine also does this by itself, when the overlay fills up. */
void engine_checkpoint(struct engine *engine);

#endif
