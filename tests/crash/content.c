#include "content.h"

void *array_resize(void *array, size_t count, size_t element_size)
{
    size_t capacity = 1;
    while (capacity < count)
        capacity *= 2;
    void *resized = realloc(array, capacity * element_size);
    assert_that(resized);
    return resized;
}

void *array_copy(const void *array, size_t count, size_t element_size)
{
    return count ? memcpy(array_resize(NULL, count, element_size), array, count * element_size)
                 : NULL;
}

void random_fill(uint64_t *random, void *bytes, size_t size)
{
    uint64_t word = random_next(random) | 1;
    for (size_t at = 0; at < size; at += sizeof word) {
        word = (word ^ word >> 29) * 0xbf58476d1ce4e5b9;
        if (size - at >= sizeof word)
            memcpy((uint8_t *)bytes + at, &word, sizeof word);
        else
            memcpy((uint8_t *)bytes + at, &word, size - at);
    }
}

struct page *page_retain(struct page *page)
{
    if (page)
        page->references++;
    return page;
}

void page_release(struct page *page)
{
    if (page && --page->references == 0)
        free(page);
}

const uint8_t *page_bytes(const struct page *page)
{
    static const uint8_t zeros[IO_PAGE];
    return page ? page->bytes : zeros;
}

struct content content_copy(const struct content *content)
{
    struct content copy = *content;
    copy.pages = array_copy(content->pages, content->page_count, sizeof(struct page *));
    for (size_t i = 0; i < copy.page_count; i++)
        page_retain(copy.pages[i]);
    return copy;
}

void content_free(struct content *content)
{
    for (size_t i = 0; i < content->page_count; i++)
        page_release(content->pages[i]);
    free(content->pages);
    *content = (struct content){0};
}

void content_resize(struct content *content, uint64_t size)
{
    const size_t count = round_up(size, IO_PAGE) / IO_PAGE;
    if (size < content->size && size % IO_PAGE != 0)
        content_write(content, page_bytes(NULL), IO_PAGE - size % IO_PAGE, size);
    while (content->page_count > count)
        page_release(content->pages[--content->page_count]);
    content->pages = array_resize(content->pages, count, sizeof(struct page *));
    while (content->page_count < count)
        content->pages[content->page_count++] = NULL;
    content->size = size;
}

void content_set_page(struct content *content, size_t number, struct page *page)
{
    if (number >= content->page_count)
        content_resize(content, (number + 1) * IO_PAGE);
    struct page *old = content->pages[number];
    content->pages[number] = page_retain(page);
    page_release(old);
}

void content_write(struct content *content, const void *data, size_t size, uint64_t offset)
{
    if (offset + size > content->size)
        content_resize(content, offset + size);
    for (size_t done = 0, part; done < size; done += part) {
        const size_t within = (offset + done) % IO_PAGE;
        struct page **slot = &content->pages[(offset + done) / IO_PAGE];
        struct page *page = array_resize(NULL, 1, sizeof *page);
        part = min_size(size - done, IO_PAGE - within);
        page->references = 1;
        if (part < IO_PAGE)
            memcpy(page->bytes, page_bytes(*slot), IO_PAGE);
        memcpy(page->bytes + within, (const uint8_t *)data + done, part);
        page_release(*slot);
        *slot = page;
    }
}

size_t content_read(const struct content *content, void *data, size_t size, uint64_t offset)
{
    size = offset < content->size ? min_size(size, content->size - offset) : 0;
    for (size_t done = 0, part; done < size; done += part) {
        const size_t within = (offset + done) % IO_PAGE;
        part = min_size(size - done, IO_PAGE - within);
        memcpy((uint8_t *)data + done,
               page_bytes(content->pages[(offset + done) / IO_PAGE]) + within, part);
    }
    return size;
}
