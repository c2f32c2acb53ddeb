/* A radix sort of references to records. Each reference holds a head: a few bytes of its key, as an
 * integer. Only heads are compared, so a record is read just once for each part of its key that is
 * needed to order it. */
#include "radix.h"

enum {
    INSERTION_MAX = 24,
    DIGIT_MAX_BITS = 10,
    /* A key's head is this many of its bytes, and then how many it has left, up to one more. That
     * tells a key that ends from one that goes on with zeros. */
    HEAD_BYTES = 7,
    PREFETCH_AHEAD = 8,
};

static void insert_by_head(struct record_ref *refs, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        const struct record_ref moving = refs[i];
        size_t at = i;
        for (; at > 0 && refs[at - 1].head > moving.head; at--)
            refs[at] = refs[at - 1];
        refs[at] = moving;
    }
}

/* Distributes by the highest bits in which the heads differ, and then sorts each bucket. */
static void sort_by_head(struct record_ref *refs, struct record_ref *spare, size_t count)
{
    if (count <= INSERTION_MAX) {
        insert_by_head(refs, count);
        return;
    }
    uint64_t differing = 0;
    bool ordered = true;
    for (size_t i = 1; i < count; i++) {
        differing |= refs[i].head ^ refs[i - 1].head;
        ordered &= refs[i].head >= refs[i - 1].head;
    }
    if (ordered)
        return;

    const size_t bits = min_size(min_size(DIGIT_MAX_BITS, bit_width(count)), bit_width(differing));
    const size_t shift = bit_width(differing) - bits, mask = ((size_t)1 << bits) - 1;
    size_t next[1 << DIGIT_MAX_BITS];
    memset(next, 0, (mask + 1) * sizeof *next);
    for (size_t i = 0; i < count; i++)
        next[refs[i].head >> shift & mask]++;
    for (size_t digit = 0, start = 0; digit <= mask; digit++) {
        const size_t size = next[digit];
        next[digit] = start;
        start += size;
    }
    for (size_t i = 0; i < count; i++)
        spare[next[refs[i].head >> shift & mask]++] = refs[i];
    memcpy(refs, spare, count * sizeof *refs);

    for (size_t digit = 0, start = 0; shift > 0 && digit <= mask; start = next[digit++])
        if (next[digit] - start > 1)
            sort_by_head(refs + start, spare, next[digit] - start);
}

static const uint8_t *record_at(const struct record_ref *refs, size_t count, size_t i)
{
    if (i + PREFETCH_AHEAD < count)
        prefetch_bytes(refs[i + PREFETCH_AHEAD].record, (size_t)2 * RECORD_HEADER);
    return refs[i].record;
}

static dt_bytes key_after(const uint8_t *record, size_t depth)
{
    return bytes_after(record_key(record).key, depth);
}

/* How many bytes after the first `depth` all the keys have in common. */
static size_t shared_after(const struct record_ref *refs, size_t count, size_t depth)
{
    dt_bytes shared = key_after(refs[0].record, depth);
    for (size_t i = 1; i < count && shared.size > 0; i++)
        shared.size = bytes_shared(shared, key_after(record_at(refs, count, i), depth));
    return shared.size;
}

static void sort_by_row(struct record_ref *refs, struct record_ref *spare, size_t count)
{
    for (size_t i = 0; i < count; i++)
        refs[i].head = record_key(record_at(refs, count, i)).row;
    sort_by_head(refs, spare, count);
}

/* The keys agree in their first `depth` bytes. A group of over half is left to the loop, so the
 * recursion is logarithmic however long the keys are. */
static void sort_by_key(struct record_ref *refs, struct record_ref *spare, size_t count,
                        size_t depth)
{
    while (count > 1) {
        depth += shared_after(refs, count, depth);
        for (size_t i = 0; i < count; i++) {
            const dt_bytes rest = key_after(record_at(refs, count, i), depth);
            refs[i].head =
                (bytes_head(rest, 0) & ~(uint64_t)0xff) | min_size(rest.size, HEAD_BYTES + 1);
        }
        sort_by_head(refs, spare, count);
        depth += HEAD_BYTES;

        size_t major_start = 0, major_count = 0;
        for (size_t start = 0, size; start < count; start += size) {
            const uint64_t head = refs[start].head;
            for (size = 1; start + size < count && refs[start + size].head == head;)
                size++;
            if (size == 1)
                continue;
            if ((head & 0xff) <= HEAD_BYTES) {
                sort_by_row(refs + start, spare, size);
            } else if (size <= count / 2) {
                sort_by_key(refs + start, spare, size, depth);
            } else {
                major_start = start;
                major_count = size;
            }
        }
        refs += major_start;
        count = major_count;
    }
}

void radix_sort(struct record_ref *refs, struct record_ref *spare, size_t count)
{
    sort_by_key(refs, spare, count, 0);
}
