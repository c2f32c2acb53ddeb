/* What one table holds after each commit, decided by a seed before any thread starts.
 *
 * A commit stores its number as the database's position. Whichever thread gets the write lock at
 * position n makes commit n + 1, and whoever reads position n must find exactly state n. So the
 * oracle never changes, and needs no lock that could hide a race. */
#ifndef THREADS_TABLE_ORACLE_H
#define THREADS_TABLE_ORACLE_H

#include "workers.h"

#define TABLE "items"
#define SERIAL_INDEX "by_serial"

/* The serial has a unique index and the bucket a plain one. The tag's index is built and dropped,
 * and the colour has none but an automatic one. */
enum { ITEM_ID, ITEM_SERIAL, ITEM_BUCKET, ITEM_TAG, ITEM_COLOUR, ITEM_NOTE, ITEM_COLUMNS };
enum { ITEM_CLASSES = 61, LONGEST_NOTE = 6000 };

/* A row's version is the number of the commit that wrote it, or one of these. */
enum { ABSENT = 0, NEVER_COMMITTED = UINT16_MAX };

struct oracle {
    uint32_t rows, commits;
    uint16_t *versions; /* of each row, after each commit from 0 to `commits` */
};

/* A commit changes up to `most_changes` rows, and most commits a tenth of that. */
void oracle_init(struct oracle *oracle, uint64_t seed, uint32_t rows, uint32_t commits,
                 uint32_t most_changes);
void oracle_free(struct oracle *oracle);

static inline const uint16_t *oracle_state(const struct oracle *oracle, uint64_t commit)
{
    return oracle->versions + commit * oracle->rows;
}

/* These commits only add rows, and do it by a bulk load. */
static inline bool is_load(uint64_t commit)
{
    return commit == 1 || commit % 70 == 30;
}

struct item {
    dt_row row;
    dt_value values[ITEM_COLUMNS];
    uint8_t note[LONGEST_NOTE];
};

const dt_row *item_row(uint32_t id, uint16_t version, struct item *storage);

dt_status create_items(dt_txn *txn);

/* ---- Checks. A wrong answer is DT_MISMATCH. ---- */

/* A transaction, and the state that it must show. */
struct view {
    const struct oracle *oracle;
    dt_txn *txn;
    uint64_t commit;
};

/* Reads the position. */
dt_status view_init(struct view *view, const struct oracle *oracle, dt_txn *txn);

/* A row by its id and by its serial. */
dt_status check_row(const struct view *view, uint32_t id);

/* One random query, lookup or count. */
dt_status check_anything(const struct view *view, uint64_t *random);

/* Every row, and every entry of every index that is ready. */
dt_status check_everything(const struct view *view);

struct file_state {
    uint64_t commit;
    bool has_tag_index;
    struct delta_census deltas;
};

#define TAG_INDEX "by_tag"

/* The file opens with `flags`, is exactly the state of one commit, and passes the full check. */
dt_status check_database(const struct oracle *oracle, const char *path, unsigned flags,
                         struct file_state *found);

#endif
