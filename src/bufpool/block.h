/* A block as the file stores it: lz4 or raw, with its sizes and checksum in the pointer to it. */
#ifndef BUFPOOL_BLOCK_H
#define BUFPOOL_BLOCK_H

#include "io/io.h"

enum {
    BLOCK_REF_SIZE = 24,
    BLOCK_LABEL_SIZE = 24,
    BLOCK_MAX_SIZE = 1 << 30,
};

/* All zero points to nothing. Blocks start at any byte, so compression is not lost to padding. */
struct block_ref {
    uint64_t offset;
    uint64_t checksum;    /* of the stored bytes after the label's first eight, which repeat it */
    uint32_t stored_size; /* BLOCK_LABEL_SIZE more than raw_size if the block is stored raw */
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

/* A block begins with a label: its checksum and sizes again, and these. Nothing reads it but a
 * recovery, which can so find a leaf whose parent is lost. */
struct block_origin {
    uint32_t tree;       /* the low half of its tree's id; 0 if it is no node */
    uint32_t checkpoint; /* the low half of the last checkpoint's number when it was written */
};

/* Writes the stored form of `raw` to `stored`, which has room for BLOCK_LABEL_SIZE more bytes than
 * that, and returns its pointer without an offset. */
struct block_ref block_pack(dt_bytes raw, struct block_origin origin, uint8_t *stored);

/* What the label at `offset` says, if it is one. */
struct block_ref block_label_load(const uint8_t label[BLOCK_LABEL_SIZE], uint64_t offset,
                                  struct block_origin *origin);

/* Checks the stored bytes and writes the ref.raw_size raw ones. */
dt_status block_unpack(const struct io_file *file, struct block_ref ref, const uint8_t *stored,
                       uint8_t *raw);

/* Reads a block from the file itself, whatever the pool holds. */
dt_status block_read(struct io_file *file, struct block_ref ref, uint8_t *raw);

/* Sets an error text that names the block and `cause`. */
void block_set_error(const struct io_file *file, struct block_ref ref, const char *cause);

#define BLOCK_DAMAGED(file, ref, cause) (block_set_error(file, ref, cause), DT_ERR_CORRUPT)

/* The aligned read that covers the block. The caller gives it a buffer. */
struct io_request block_request(const struct io_file *file, struct block_ref ref);

#endif
