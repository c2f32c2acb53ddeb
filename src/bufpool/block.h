/* A block as the file stores it: lz4 or raw, with its sizes and checksum in the pointer to it. */
#ifndef BUFPOOL_BLOCK_H
#define BUFPOOL_BLOCK_H

#include "io/io.h"

enum {
    BLOCK_REF_SIZE = 24,
    BLOCK_MAX_SIZE = 1 << 30,
};

/* All zero points to nothing. Blocks start at any byte, so compression is not lost to padding. */
struct block_ref {
    uint64_t offset;
    uint64_t checksum;    /* of the stored bytes */
    uint32_t stored_size; /* equal to raw_size if the block is stored raw */
    uint32_t raw_size;
};

static inline struct block_ref block_ref_load(const uint8_t *from)
{
    return (struct block_ref){load_le64(from), load_le64(from + 8), load_le32(from + 16),
                              load_le32(from + 20)};
}

static inline void block_ref_store(uint8_t *to, struct block_ref ref)
{
    store_le64(to, ref.offset);
    store_le64(to + 8, ref.checksum);
    store_le32(to + 16, ref.stored_size);
    store_le32(to + 20, ref.raw_size);
}

/* Whether the numbers are ones that block_pack() and a file could give. */
bool block_ref_is_plausible(struct block_ref ref);

/* Writes the stored form of `raw` to `stored`, which has room for raw.size bytes, and returns its
 * pointer without an offset. */
struct block_ref block_pack(dt_bytes raw, uint8_t *stored);

/* Checks the stored bytes and writes the ref.raw_size raw ones. */
dt_status block_unpack(const struct io_file *file, struct block_ref ref, const uint8_t *stored,
                       uint8_t *raw);

/* Reads a block from the file itself, whatever the pool holds. */
dt_status block_read(struct io_file *file, struct block_ref ref, uint8_t *raw);

/* Sets an error text that names the block and `cause`. */
void block_blame(const struct io_file *file, struct block_ref ref, const char *cause);

#define BLOCK_DAMAGED(file, ref, cause) (block_blame(file, ref, cause), DT_ERR_CORRUPT)

/* The aligned read that covers the block. The caller gives it a buffer. */
struct io_request block_request(const struct io_file *file, struct block_ref ref);

#endif
