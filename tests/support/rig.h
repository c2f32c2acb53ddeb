/* A store in a scratch file with one index, and short ways to set and check what it holds.
 *
 * A listing spells entries as "a=1 -b=2": key a with row 1, then key b with row 2, deleted.
 * A range is spelled "[a,b)", with * for no bound. In both, _ stands for a zero byte. */
#ifndef TESTS_RIG_H
#define TESTS_RIG_H

#include "shapes.h"

#define RIG_INDEX "subject"

/* A pool of a few blocks. */
enum { RIG_SMALL_POOL = 256 << 10 };

/* TSan slows a test twentyfold and learns nothing from a long loop on one thread, so there such a
 * loop takes one step in this many. */
#ifdef __SANITIZE_THREAD__
enum { SOLO_STRIDE = 8 };
#else
enum { SOLO_STRIDE = 1 };
#endif

struct rig {
    const char *path;
    dt_store_options options;
    dt_index_kind kind;
    dt_store *store;
    dt_index *index;
};

struct rig rig_open(dt_index_kind kind);
struct rig rig_open_with(dt_index_kind kind, dt_store_options options);
void rig_close(struct rig *rig);

/* Opens the file again with the rig's options, after closing it if it is open. */
void rig_reopen(struct rig *rig);

/* A snapshot, as a rig that may be read and closed. */
struct rig rig_snapshot(const struct rig *rig);

void rig_compose(struct rig *rig, const char *cold, const char *overlay);
void rig_absorb(const struct rig *rig);
void rig_batch(const struct rig *rig, const char *changes);
dt_status rig_apply(const struct rig *rig, const dt_change *changes, size_t count);
dt_store_stats rig_stats(const struct rig *rig);
uint64_t rig_blocks_touched(const struct rig *rig); /* in the pool or the file, since opening */
dt_root rig_root(const struct rig *rig);
size_t rig_deltas(const struct rig *rig); /* the tiers above its base that are not empty */
uint64_t rig_count(const struct rig *rig, const dt_range *range);

/* The calls that both kinds have, by the rig's kind. A unique lookup ignores the row. */
dt_status rig_lookup(const struct rig *rig, dt_bytes key, dt_row_id row, dt_owner *owner);
dt_status rig_insert(const struct rig *rig, dt_bytes key, dt_row_id row, unsigned flags,
                     dt_owner *existing);
dt_status rig_mask(const struct rig *rig, dt_bytes key, dt_row_id row);
dt_status rig_compare_delete(const struct rig *rig, dt_bytes key, dt_row_id row, unsigned flags);

/* The keys numbered first, first + step and so on below `end`, each with its number as its row. */
struct series {
    enum key_shape shape;
    size_t first, end, step;
};

void rig_insert_series(const struct rig *rig, struct series series);
void rig_mask_series(const struct rig *rig, struct series series);

/* A new rig whose DiskTree holds the series, reopened so that nothing is cached. */
struct rig rig_open_cold(dt_index_kind kind, dt_store_options options, struct series series);

/* Reads entries while they continue the series, whose `first` it advances, and returns the status
 * that stopped it. A wrong entry or an early end fails the test. */
dt_status follow_series(dt_cursor *cursor, struct series *series);

/* The index holds the series and nothing else, by scan and by count. */
void assert_series(const struct rig *rig, struct series series);

/* Results last until the next call of the same function, on one thread only. */
const dt_range *spelled_range(const char *spelling);
const char *listing_of_rest(dt_cursor *cursor);
const char *listing_of_scan(const struct rig *rig, const char *range, unsigned flags);

#define assert_scan(rig, range, flags, expected) \
    assert_string_equal(listing_of_scan(rig, range, flags), expected)

#define assert_layers(rig, cold, overlay)           \
    (assert_scan(rig, "(*,*)", DT_SCAN_COLD, cold), \
     assert_scan(rig, "(*,*)", DT_SCAN_OVERLAY | DT_SCAN_DELETED, overlay))

#define assert_owner(owner, row, is_deleted) \
    assert_that((owner).row_id == (row) && (owner).deleted == (is_deleted))

/* Hashes of a file's bytes, and of those together with the index's root. */
uint64_t fingerprint_of_file(const char *path);
uint64_t rig_fingerprint(const struct rig *rig);

/* Lists a test once for each kind. It gets its kind from kind_under_test(). */
extern dt_index_kind kinds_under_test[2];
#define kind_under_test(state) (*(const dt_index_kind *)*(state))
#define test_of_kind(test, kind)                                        \
    {                                                                   \
#test " (" #kind ")", test, NULL, NULL, &kinds_under_test[kind] \
    }
#define test_of_both_kinds(test) test_of_kind(test, DT_UNIQUE), test_of_kind(test, DT_NONUNIQUE)

#endif
