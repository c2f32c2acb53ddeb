/* The bytes of a simulated file, in pages that copies share until one of them writes. */
#ifndef CRASH_CONTENT_H
#define CRASH_CONTENT_H

#include "io/io.h"
#include "support/support.h"

enum { SECTOR = 512 };

struct page {
    size_t references;
    uint8_t bytes[IO_PAGE];
};

/* NULL stands for a page of zeros in all of these. */
struct page *page_retain(struct page *page);
void page_release(struct page *page);
const uint8_t *page_bytes(const struct page *page);

/* All zero is empty. */
struct content {
    uint64_t size;
    struct page **pages;
    size_t page_count;
};

struct content content_copy(const struct content *content);
void content_free(struct content *content);
void content_resize(struct content *content, uint64_t size);

/* Both extend the content as far as they need. The second shares the page. */
void content_write(struct content *content, const void *data, size_t size, uint64_t offset);
void content_set_page(struct content *content, size_t number, struct page *page);

/* Returns how many bytes there were. */
size_t content_read(const struct content *content, void *data, size_t size, uint64_t offset);

/* realloc() and its kin for the harness, whose memory the simulated allocator must not see. */
void *array_resize(void *array, size_t count, size_t element_size);
void *array_copy(const void *array, size_t count, size_t element_size);

void random_fill(uint64_t *random, void *bytes, size_t size);

#endif
