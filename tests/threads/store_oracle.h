/* What the indexes of a bare store hold while several threads write them.
 *
 * An index's entries are dealt out to its writers in turn, so neighbours have different writers. A
 * writer changes its entries in a fixed order, again and again, so the number of writes that it has
 * made says what all of them hold. A reader notes those numbers before and after it reads. */
#ifndef THREADS_STORE_ORACLE_H
#define THREADS_STORE_ORACLE_H

#include "workers.h"

enum { INDEX_KINDS = 2, INDEX_WRITERS = 2, STORE_WRITERS = INDEX_KINDS * INDEX_WRITERS };
enum { LONGEST_ENTRY_KEY = 1500 };

#define NO_ROW UINT64_MAX

extern const char *const INDEX_NAMES[INDEX_KINDS];

struct store_oracle {
    uint32_t entries; /* of each index: a power of two */
    _Atomic uint64_t writes[STORE_WRITERS];
};

/* The number of writes of each writer. */
struct write_counts {
    uint64_t of[STORE_WRITERS];
};

/* Taken before a read, the writes that it must see; taken after, those that it may have seen. */
struct write_counts writes_finished(const struct store_oracle *oracle);
struct write_counts writes_begun(const struct store_oracle *oracle);

static inline dt_index_kind kind_of_writer(unsigned writer)
{
    return (dt_index_kind)(writer / INDEX_WRITERS);
}

/* The entry that the writer changes after so many writes. */
uint32_t entry_of_write(const struct store_oracle *oracle, unsigned writer, uint64_t writes);

/* The entry's row after so many writes of its writer, or NO_ROW. */
dt_row_id row_after(const struct store_oracle *oracle, dt_index_kind kind, uint32_t entry,
                    uint64_t writes);

struct entry_key {
    uint8_t bytes[LONGEST_ENTRY_KEY];
};

/* Entries sort by their numbers. In a non-unique index, each KEY_ROWS of them share a key. */
enum { KEY_ROWS = 8 };
dt_bytes key_of_entry(dt_index_kind kind, uint32_t entry, struct entry_key *storage);

/* ---- Checks. A wrong answer is DT_MISMATCH. ---- */

/* Entries from `first` up to but not including `end`; both are multiples of KEY_ROWS. */
struct slice {
    dt_index_kind kind;
    uint32_t first, end;
};

enum read_method { READ_FORWARD, READ_REVERSE, READ_EACH, READ_MANY, READ_METHODS };

/* Sets rows[i] to the live row of entry first + i, or to NO_ROW. */
dt_status read_slice(dt_index *index, struct slice slice, enum read_method method, dt_row_id *rows);
dt_status count_slice(dt_index *index, struct slice slice, uint64_t *count);

/* The writes between which a read took place. */
struct interval {
    struct write_counts from, to;
};

/* Each entry, taken alone, was like that at some time in the interval. */
dt_status check_each_entry(const struct store_oracle *oracle, struct slice slice,
                           const dt_row_id *rows, const struct interval *interval);

/* The entries of each writer were all like that at one time in the interval. */
dt_status check_one_instant(const struct store_oracle *oracle, struct slice slice,
                            const dt_row_id *rows, const struct interval *interval);

/* The count lies between the entries that were there throughout and those that ever were. */
dt_status check_live_count(const struct store_oracle *oracle, struct slice slice, uint64_t count,
                           const struct interval *interval);

#endif
