#include "packing.h"

enum {
    PACKED_MAX_SIZE = 8192, /* of the column */
    WIDE_COPY = 32,
    WIDEST_ROWS = 56,
};

static_assert((int)WIDE_COPY <= FRAME_PADDING, "a wide copy stays in the frame");

/* ---- Suffixes: what each shares with the one before, a byte each, and then the rest of each ----
 */

bool pack_suffixes(const struct node_draft *draft, uint8_t *column, size_t size)
{
    enum { SHORT_SUFFIX = 8 };
    const size_t keys = draft->shape.key_count;
    if (draft->level > 0 || size <= keys * SHORT_SUFFIX || size > PACKED_MAX_SIZE)
        return false;
    uint8_t *shares = column, *to = column + keys;
    const uint8_t *const limit = column + size - keys; /* a byte a key is the least gain */
    dt_bytes last = {0};
    for (size_t i = 0; i < draft->shape.count; i++) {
        if (draft->items[i].repeats_key)
            continue;
        const dt_bytes suffix = bytes_after(draft_full_key(draft, i).key, draft->shape.prefix_size);
        const size_t shared = min_size(bytes_shared(last, suffix), UINT8_MAX);
        if (suffix.size - shared > (size_t)(limit - to))
            return false;
        *shares++ = (uint8_t)shared;
        to = bytes_copy(to, bytes_after(suffix, shared));
        last = suffix;
    }
    memset(to, 0, (size_t)(column + size - to));
    return true;
}

HOT_INLINE void copy_wide(uint8_t *to, const uint8_t *from, size_t size)
{
    uint8_t held[WIDE_COPY]; /* the two may overlap beyond `size` */
    memcpy(held, from, WIDE_COPY);
    memcpy(to, held, WIDE_COPY);
    if (unlikely(size > WIDE_COPY))
        memcpy(to, from, size);
}

bool unpack_suffixes(struct frame *leaf)
{
    const size_t keys = view_of(leaf)->key_count, size = node_suffix_start(leaf, keys);
    if (size < keys || size > PACKED_MAX_SIZE)
        return false;
    uint8_t *column = leaf->bytes + view_of(leaf)->suffixes;
    uint8_t plain[PACKED_MAX_SIZE + WIDE_COPY];
    memset(plain, 0, WIDE_COPY);
    for (size_t key = 0, from = keys, last = 0, start = 0; key < keys; key++) {
        const size_t end = node_suffix_start(leaf, key + 1), shared = column[key];
        if (shared > start - last || shared > end - start || end - start - shared > size - from)
            return false;
        copy_wide(plain + start, plain + last, shared);
        copy_wide(plain + start + shared, column + from, end - start - shared);
        from += end - start - shared;
        last = start;
        start = end;
    }
    memcpy(column, plain, size);
    return true;
}

/* ---- Rows: a key's first in full, and each other as a Rice code of its gap from the last ---- */

static uint64_t gap_before(const struct node_draft *draft, size_t position)
{
    return draft->items[position].row - draft->items[position - 1].row - 1;
}

/* The most bits that the gaps take, with as many low bits as keep their unary parts short.
 * SIZE_MAX: the rows are out of order, as those copied from a damaged leaf may be, or so far apart
 * that their sum would wrap. */
static size_t measure_gaps(const struct node_draft *draft, size_t gaps, unsigned *low_bits)
{
    uint64_t sum = 0;
    for (size_t i = 1; i < draft->shape.count; i++) {
        if (!draft->items[i].repeats_key)
            continue;
        if (draft->items[i].row <= draft->items[i - 1].row || sum > INT64_MAX)
            return SIZE_MAX;
        sum += gap_before(draft, i);
    }
    *low_bits = bit_width(sum / gaps / 2);
    return gaps * (*low_bits + 1) + (sum >> *low_bits);
}

bool pack_rows(const struct node_draft *draft, uint8_t *column, size_t size)
{
    const size_t keys = draft->shape.key_count, gaps = draft->shape.count - keys;
    const unsigned width = row_bits(&draft->shape);
    if (draft->level > 0 || gaps == 0 || width > WIDEST_ROWS || size > PACKED_MAX_SIZE)
        return false;
    unsigned low_bits = 0;
    const size_t gap_bits = measure_gaps(draft, gaps, &low_bits);
    if (gap_bits == SIZE_MAX || 2 + (keys * width + gap_bits) / 8 > size - size / 8)
        return false;
    memset(column, 0, size);
    struct bit_writer writer = {.to = column};
    bits_put(&writer, low_bits, 8);
    for (size_t i = 0; i < draft->shape.count; i++) {
        if (!draft->items[i].repeats_key) {
            bits_put(&writer, draft->items[i].row - draft->shape.lowest_row, width);
            continue;
        }
        const uint64_t gap = gap_before(draft, i);
        uint64_t high = gap >> low_bits;
        for (; high >= WIDEST_ROWS; high -= WIDEST_ROWS)
            bits_put(&writer, 0, WIDEST_ROWS);
        bits_put(&writer, (uint64_t)1 << high, (unsigned)high + 1);
        bits_put(&writer, gap & packed_mask(low_bits), low_bits);
    }
    return true;
}

/* Past its end it gives ones, so that every code ends. */
struct bit_reader {
    const uint8_t *bytes;
    size_t at, end; /* in bits */
};

/* The next 56 bits or more. */
HOT_INLINE uint64_t bits_peek(const struct bit_reader *reader)
{
    return likely(reader->at < reader->end)
               ? load_le64(reader->bytes + reader->at / 8) >> reader->at % 8
               : UINT64_MAX;
}

HOT_INLINE uint64_t bits_take(struct bit_reader *reader, unsigned width)
{
    const uint64_t value = bits_peek(reader) & packed_mask(width);
    reader->at += width;
    return value;
}

/* The number of zeros before the next one. */
HOT_INLINE uint64_t bits_take_unary(struct bit_reader *reader)
{
    const size_t start = reader->at;
    uint64_t bits;
    while (unlikely((bits = bits_peek(reader)) == 0))
        reader->at += WIDEST_ROWS;
    reader->at += (size_t)__builtin_ctzll(bits) + 1;
    return reader->at - start - 1;
}

bool unpack_rows(struct frame *leaf)
{
    const struct node_view *view = view_of(leaf);
    const unsigned width = view->row_bits;
    const size_t size = ((size_t)view->count * width + 7) / 8;
    uint8_t *column = leaf->bytes + view->rows;
    if (width > WIDEST_ROWS || size > PACKED_MAX_SIZE || column[0] > width)
        return false;
    const unsigned low_bits = column[0];
    const uint64_t highest = packed_mask(width);
    uint8_t plain[PACKED_MAX_SIZE + sizeof(uint64_t)];
    struct bit_writer writer = {.to = plain};
    struct bit_reader reader = {column, 8, 8 * size};
    for (size_t key = 0; key < view->key_count; key++) {
        uint64_t row = bits_take(&reader, width);
        bits_put(&writer, row, width);
        for (size_t left = node_run_start(leaf, key + 1) - node_run_start(leaf, key); --left > 0;) {
            const uint64_t high = bits_take_unary(&reader);
            row += (high << low_bits | bits_take(&reader, low_bits)) + 1;
            if (unlikely(high > highest >> low_bits || row > highest))
                return false;
            bits_put(&writer, row, width);
        }
    }
    memcpy(column, plain, size);
    return reader.at <= reader.end;
}
