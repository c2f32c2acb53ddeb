#include "store_oracle.h"

#include <inttypes.h>

const char *const INDEX_NAMES[INDEX_KINDS] = {[DT_UNIQUE] = "unique", [DT_NONUNIQUE] = "pairs"};

/* Each is the other's inverse modulo any power of two up to 2^32. */
static const uint32_t STRIDE = 0x9e3779b1, INVERSE_STRIDE = 0x0e8b2f51;

struct write_counts writes_finished(const struct store_oracle *oracle)
{
    struct write_counts counts;
    for (size_t i = 0; i < STORE_WRITERS; i++)
        counts.of[i] = oracle->writes[i];
    return counts;
}

struct write_counts writes_begun(const struct store_oracle *oracle)
{
    struct write_counts counts = writes_finished(oracle);
    for (size_t i = 0; i < STORE_WRITERS; i++)
        counts.of[i]++;
    return counts;
}

static unsigned writer_of(dt_index_kind kind, uint32_t entry)
{
    return (unsigned)kind * INDEX_WRITERS + entry % INDEX_WRITERS;
}

uint32_t entry_of_write(const struct store_oracle *oracle, unsigned writer, uint64_t writes)
{
    const uint32_t own = oracle->entries / INDEX_WRITERS;
    return (uint32_t)writes * STRIDE % own * INDEX_WRITERS + writer % INDEX_WRITERS;
}

/* How often the entry has been written. */
static uint64_t version_after(const struct store_oracle *oracle, uint32_t entry, uint64_t writes)
{
    const uint32_t own = oracle->entries / INDEX_WRITERS;
    const uint32_t first_write = entry / INDEX_WRITERS * INVERSE_STRIDE % own;
    return (writes + own - 1 - first_write) / own;
}

/* A pair comes and goes. A unique key is inserted, given to another row, and deleted. */
static dt_row_id row_of_version(dt_index_kind kind, uint32_t entry, uint64_t version)
{
    uint64_t random = entry;
    const uint64_t phase = version + random_below(&random, 6);
    if (kind == DT_NONUNIQUE)
        return phase % 2 ? entry : NO_ROW;
    return phase % 3 ? version << 32 | entry : NO_ROW;
}

dt_row_id row_after(const struct store_oracle *oracle, dt_index_kind kind, uint32_t entry,
                    uint64_t writes)
{
    return row_of_version(kind, entry, version_after(oracle, entry, writes));
}

dt_bytes key_of_entry(dt_index_kind kind, uint32_t entry, struct entry_key *storage)
{
    const uint32_t number = kind == DT_UNIQUE ? entry : entry / KEY_ROWS;
    uint64_t random = number;
    const size_t longest = random_below(&random, 200) == 0 ? LONGEST_ENTRY_KEY - 4 : 160;
    const size_t padding = random_below(&random, longest);
    for (size_t i = 0; i < 4; i++)
        storage->bytes[i] = (uint8_t)(number >> (24 - 8 * i));
    random_fill(&random, storage->bytes + 4, padding);
    return bytes_of(storage->bytes, 4 + padding);
}

/* ---- Reading ---- */

static dt_range range_of(struct slice slice, struct entry_key storage[2])
{
    return (dt_range){{DT_INCLUSIVE, key_of_entry(slice.kind, slice.first, &storage[0])},
                      {DT_EXCLUSIVE, key_of_entry(slice.kind, slice.end, &storage[1])}};
}

dt_status count_slice(dt_index *index, struct slice slice, uint64_t *count)
{
    struct entry_key bounds[2];
    const dt_range range = range_of(slice, bounds);
    MUST(dt_index_count(index, &range, count));
    return DT_OK;
}

static dt_status drain(dt_cursor *cursor, struct slice slice, bool is_reverse, dt_row_id *rows)
{
    dt_entry found;
    dt_status status;
    for (struct slice left = slice; (status = dt_cursor_next(cursor, &found)) == DT_OK;) {
        const uint32_t entry = (uint32_t)found.row_id;
        struct entry_key storage;
        EXPECT(entry >= left.first && entry < left.end && !found.deleted);
        EXPECT(bytes_equal(found.key, key_of_entry(slice.kind, entry, &storage)));
        rows[entry - slice.first] = found.row_id;
        if (is_reverse)
            left.end = entry;
        else
            left.first = entry + 1;
    }
    if (status != DT_END)
        MUST(status);
    return DT_OK;
}

static dt_status scan_slice(dt_index *index, struct slice slice, bool is_reverse, dt_row_id *rows)
{
    struct entry_key bounds[2];
    const dt_range range = range_of(slice, bounds);
    dt_cursor *cursor;
    MUST(dt_index_scan(index, &range, is_reverse ? DT_SCAN_REVERSE : 0, &cursor));
    const dt_status status = drain(cursor, slice, is_reverse, rows);
    dt_cursor_close(cursor);
    return status;
}

static dt_status look_up(dt_index *index, dt_index_kind kind, uint32_t entry, dt_row_id *row)
{
    struct entry_key storage;
    const dt_bytes key = key_of_entry(kind, entry, &storage);
    dt_owner owner;
    const dt_status status = kind == DT_UNIQUE
                                 ? dt_unique_lookup(index, key, &owner)
                                 : dt_nonunique_lookup_unique(index, key, entry, &owner);
    if (status == DT_NOT_FOUND)
        return DT_OK;
    MUST(status);
    *row = owner.deleted ? NO_ROW : owner.row_id;
    return DT_OK;
}

static dt_status look_up_keys(dt_index *index, uint32_t first, dt_row_id *rows)
{
    struct entry_key storage[KEY_ROWS];
    dt_bytes keys[KEY_ROWS];
    dt_owner owners[KEY_ROWS];
    bool found[KEY_ROWS];
    for (uint32_t i = 0; i < KEY_ROWS; i++)
        keys[i] = key_of_entry(DT_UNIQUE, first + i, &storage[i]);
    MUST(dt_unique_lookup_many(index, keys, KEY_ROWS, owners, found));
    for (uint32_t i = 0; i < KEY_ROWS; i++)
        rows[i] = found[i] && !owners[i].deleted ? owners[i].row_id : NO_ROW;
    return DT_OK;
}

static dt_status drain_values(dt_cursor *cursor, uint32_t first, dt_row_id *rows)
{
    dt_row_id values[KEY_ROWS / 2], least = first;
    size_t count;
    dt_status status;
    while ((status = dt_cursor_values(cursor, values, COUNT_OF(values), &count)) == DT_OK) {
        for (size_t i = 0; i < count; i++) {
            EXPECT(values[i] >= least && values[i] < first + KEY_ROWS);
            rows[values[i] - first] = values[i];
            least = values[i] + 1;
        }
    }
    if (status != DT_END)
        MUST(status);
    return DT_OK;
}

static dt_status look_up_rows(dt_index *index, uint32_t first, dt_row_id *rows)
{
    struct entry_key storage;
    dt_cursor *cursor;
    MUST(dt_nonunique_lookup(index, key_of_entry(DT_NONUNIQUE, first, &storage), &cursor));
    const dt_status status = drain_values(cursor, first, rows);
    dt_cursor_close(cursor);
    return status;
}

dt_status read_slice(dt_index *index, struct slice slice, enum read_method method, dt_row_id *rows)
{
    for (uint32_t entry = slice.first; entry < slice.end; entry++)
        rows[entry - slice.first] = NO_ROW;
    if (method == READ_FORWARD || method == READ_REVERSE)
        return scan_slice(index, slice, method == READ_REVERSE, rows);
    for (uint32_t entry = slice.first; entry < slice.end; entry++, rows++) {
        if (method == READ_EACH)
            TRY(look_up(index, slice.kind, entry, rows));
        else if (entry % KEY_ROWS == 0)
            TRY(slice.kind == DT_UNIQUE ? look_up_keys(index, entry, rows)
                                        : look_up_rows(index, entry, rows));
    }
    return DT_OK;
}

/* ---- Checks ---- */

/* Of the entry's versions in the interval, whether any has the row, and whether any has not. */
struct matches {
    bool some_do, some_do_not;
};

static struct matches match_versions(const struct store_oracle *oracle, dt_index_kind kind,
                                     uint32_t entry, dt_row_id row, const struct interval *interval)
{
    const unsigned writer = writer_of(kind, entry);
    const uint64_t last = version_after(oracle, entry, interval->to.of[writer]);
    struct matches matches = {false, false};
    for (uint64_t version = version_after(oracle, entry, interval->from.of[writer]);
         version <= last; version++) {
        const bool is_equal = row_of_version(kind, entry, version) == row;
        matches.some_do |= is_equal;
        matches.some_do_not |= !is_equal;
    }
    return matches;
}

dt_status check_each_entry(const struct store_oracle *oracle, struct slice slice,
                           const dt_row_id *rows, const struct interval *interval)
{
    for (uint32_t entry = slice.first; entry < slice.end; entry++, rows++) {
        const unsigned writer = writer_of(slice.kind, entry);
        if (!match_versions(oracle, slice.kind, entry, *rows, interval).some_do)
            return FAIL(DT_MISMATCH,
                        "entry %u of \"%s\" has row %#" PRIx64 ", and not %#" PRIx64
                        " or what came after it",
                        entry, INDEX_NAMES[slice.kind], *rows,
                        row_after(oracle, slice.kind, entry, interval->from.of[writer]));
    }
    return DT_OK;
}

/* Steps through the writer's writes, and keeps count of the entries that differ. */
static bool has_matching_instant(const struct store_oracle *oracle, struct slice slice,
                                 const dt_row_id *rows, unsigned writer,
                                 const struct interval *interval)
{
    uint64_t writes = interval->from.of[writer];
    long differing = 0;
    for (uint32_t entry = slice.first; entry < slice.end; entry++)
        if (writer_of(slice.kind, entry) == writer)
            differing += rows[entry - slice.first] != row_after(oracle, slice.kind, entry, writes);
    for (; differing > 0 && writes < interval->to.of[writer]; writes++) {
        const uint32_t entry = entry_of_write(oracle, writer, writes);
        if (entry < slice.first || entry >= slice.end)
            continue;
        const dt_row_id row = rows[entry - slice.first];
        differing -= row != row_after(oracle, slice.kind, entry, writes);
        differing += row != row_after(oracle, slice.kind, entry, writes + 1);
    }
    return differing == 0;
}

dt_status check_one_instant(const struct store_oracle *oracle, struct slice slice,
                            const dt_row_id *rows, const struct interval *interval)
{
    TRY(check_each_entry(oracle, slice, rows, interval));
    for (uint32_t i = 0; i < INDEX_WRITERS; i++)
        EXPECT(has_matching_instant(oracle, slice, rows, writer_of(slice.kind, i), interval));
    return DT_OK;
}

dt_status check_live_count(const struct store_oracle *oracle, struct slice slice, uint64_t count,
                           const struct interval *interval)
{
    uint64_t least = 0, most = 0;
    for (uint32_t entry = slice.first; entry < slice.end; entry++) {
        const struct matches absence = match_versions(oracle, slice.kind, entry, NO_ROW, interval);
        least += !absence.some_do;
        most += absence.some_do_not;
    }
    EXPECT(count >= least && count <= most);
    return DT_OK;
}
