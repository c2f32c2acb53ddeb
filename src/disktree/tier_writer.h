/* Making a new tier from an old one, which may be empty, in one pass from left to right. Only the
 * paths that the pass visits are rewritten; the new tier shares all else with the old.
 *
 * The writer stands between two of the old entries. The full keys that it is given must ascend. */
#ifndef DISKTREE_TIER_WRITER_H
#define DISKTREE_TIER_WRITER_H

#include "reader.h"
#include "sink.h"

struct tier_writer;

/* An entry as a leaf holds it. */
struct stored_entry {
    struct full_key full_key;
    dt_bytes value; /* in its stored form; TREE_VALUES only */
    enum known_change change;
};

dt_status tier_writer_open(struct bufpool *pool, struct block_sink *sink,
                           const struct disktree *old, struct tier_writer **writer);
void tier_writer_close(struct tier_writer *writer); /* NULL is allowed */

/* Keeps the old entries below `full_key`. DT_OK: the next one has that full key. Otherwise
 * DT_NOT_FOUND. */
dt_status tier_writer_seek(struct tier_writer *writer, const struct full_key *full_key);

/* After a seek, gives the next old entry's full key, which lasts until the next peek. DT_END: there
 * is none below `limit`, which is NULL for none. Nothing below `limit` may be put afterwards. */
dt_status tier_writer_peek(struct tier_writer *writer, const struct full_key *limit,
                           const struct full_key **next);

/* Leaves out the old entry that a seek or a peek has found. Its value lasts until the next of
 * those, and the block of a large one is now the caller's. The entry's key is not set. */
struct stored_entry tier_writer_take(struct tier_writer *writer);

/* After a seek to its full key, and a take if that found one. */
dt_status tier_writer_put(struct tier_writer *writer, const struct stored_entry *entry);

/* After a put into a base without values, adds as many of these as need no seek and no decision.
 * Returns how many. */
size_t tier_writer_put_plain(struct tier_writer *writer, const struct entry *entries, size_t count);

/* Gives the value of the next old entry, which a seek has found, a new block. */
dt_status tier_writer_move_value(struct tier_writer *writer, const struct full_key *full_key);

dt_status tier_writer_finish(struct tier_writer *writer, struct disktree *tier);

/* Appends a value's stored form, after writing a large one to a block of its own. */
dt_status store_value(struct block_sink *sink, dt_bytes value, struct buffer *stored);

#endif
