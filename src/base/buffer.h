/* Writing and parsing variable-length records. Both sides remember a failure, so that a caller can
 * make a series of calls and check once. */
#ifndef BASE_BUFFER_H
#define BASE_BUFFER_H

#include "bytes.h"

enum { VARINT_MAX_SIZE = 10 };

/* A growing byte string; all zero is an empty one. */
struct buffer {
    uint8_t *data;
    size_t size, capacity;
    bool failed; /* an append ran out of memory and was left out */
};

/* Makes room for `extra` more bytes; on failure sets `failed` and returns false. */
bool buffer_grow(struct buffer *buffer, size_t extra);
void buffer_free(struct buffer *buffer);

/* Appends `size` bytes for the caller to fill, or returns NULL. */
static inline uint8_t *buffer_extend(struct buffer *buffer, size_t size)
{
    if (unlikely(size >= buffer->capacity - buffer->size) && !buffer_grow(buffer, size))
        return NULL;
    buffer->size += size;
    return buffer->data + buffer->size - size;
}

static inline void buffer_put(struct buffer *buffer, dt_bytes bytes)
{
    uint8_t *to = buffer_extend(buffer, bytes.size);
    if (to)
        bytes_copy(to, bytes);
}

static inline void buffer_put_u8(struct buffer *buffer, uint8_t value)
{
    buffer_put(buffer, bytes_of(&value, 1));
}

static inline void buffer_put_u64(struct buffer *buffer, uint64_t value)
{
    uint8_t *to = buffer_extend(buffer, 8);
    if (to)
        store_le64(to, value);
}

/* Seven bits a byte, lowest first; the top bit says that more follow. */
static inline void buffer_put_varint(struct buffer *buffer, uint64_t value)
{
    uint8_t *to = buffer_extend(buffer, VARINT_MAX_SIZE);
    if (!to)
        return;
    for (; value >= 0x80; value >>= 7)
        *to++ = (uint8_t)(value | 0x80);
    *to++ = (uint8_t)value;
    buffer->size = (size_t)(to - buffer->data);
}

/* The size as a varint, then the bytes. */
static inline void buffer_put_sized(struct buffer *buffer, dt_bytes bytes)
{
    buffer_put_varint(buffer, bytes.size);
    buffer_put(buffer, bytes);
}

/* Cuts back to `size` bytes and forgets a failure. */
static inline void buffer_truncate(struct buffer *buffer, size_t size)
{
    buffer->size = size;
    buffer->failed = false;
}

static inline dt_status buffer_status(const struct buffer *buffer)
{
    return buffer->failed ? DT_ERR_NOMEM : DT_OK;
}

static inline dt_bytes buffer_bytes(const struct buffer *buffer)
{
    return bytes_of(buffer->data, buffer->size);
}

/* Reads what a buffer wrote. Past the end it gives zeros and empty strings. */
struct parser {
    const uint8_t *next;
    size_t left;
    bool failed; /* the input was too short or malformed */
};

static inline struct parser parser_of(dt_bytes bytes)
{
    return (struct parser){bytes.data, bytes.size, false};
}

static inline dt_bytes parse_bytes(struct parser *parser, uint64_t size)
{
    if (unlikely(size > parser->left)) {
        parser->failed = true;
        parser->left = 0;
        size = 0;
    }
    const dt_bytes bytes = {parser->next, size};
    if (size) {
        parser->next += size;
        parser->left -= size;
    }
    return bytes;
}

static inline uint8_t parse_u8(struct parser *parser)
{
    const dt_bytes bytes = parse_bytes(parser, 1);
    return bytes.size ? *(const uint8_t *)bytes.data : 0;
}

static inline uint64_t parse_u64(struct parser *parser)
{
    const dt_bytes bytes = parse_bytes(parser, 8);
    return bytes.size ? load_le64(bytes.data) : 0;
}

static inline uint64_t parse_varint(struct parser *parser)
{
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
        const uint8_t byte = parse_u8(parser);
        value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return value;
    }
    parser->failed = true;
    return 0;
}

static inline dt_bytes parse_sized(struct parser *parser)
{
    return parse_bytes(parser, parse_varint(parser));
}

/* True if everything was read and nothing was wrong. */
static inline bool parser_done(const struct parser *parser)
{
    return !parser->failed && parser->left == 0;
}

#endif
