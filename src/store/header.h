/* The file's first two pages: two copies of the header. */
#ifndef STORE_HEADER_H
#define STORE_HEADER_H

#include "store.h"

enum {
    FORMAT_VERSION = 1,
    HEADER_COPIES = 2,
    MANIFEST_COPIES = 2,
    HEADERS_SIZE = HEADER_COPIES * IO_PAGE
};

/* How far the last compaction came, in bytes that compaction_mark.c writes and reads. */
struct compaction_mark {
    uint16_t size; /* 0 for none */
    bool is_stale; /* the trees have changed since */
    uint8_t bytes[320];
};

struct header {
    uint64_t required_features;
    uint64_t identity;
    uint64_t checkpoint;
    uint64_t file_size;                          /* a shorter file is truncated */
    struct block_ref manifests[MANIFEST_COPIES]; /* none before the first checkpoint */
    struct compaction_mark compaction;
};

void header_encode(const struct header *header, uint8_t page[IO_PAGE]);

/* DT_NOT_FOUND: it lacks the magic number. DT_ERR_CORRUPT: it is damaged. DT_ERR_VERSION: it needs
 * a newer library. */
dt_status header_decode(const uint8_t page[IO_PAGE], struct header *header);

struct header_state {
    bool is_foreign; /* neither copy has the magic number */
    bool damaged[HEADER_COPIES];
    unsigned doubtful_copy; /* the one that is likelier not to be on the disk as it was read */
};

/* Reads the newest whole copy. */
dt_status header_read(struct io_file *file, struct header *header, struct header_state *state);

/* Writes and syncs both copies, `first` before the other. `page` is aligned scratch space. After a
 * failure, `failed_copy` says where, and `sync_failed` whether it was in a sync. */
struct header_failure {
    unsigned failed_copy;
    bool sync_failed;
};

dt_status header_write(struct io_file *file, const struct header *header, unsigned first,
                       uint8_t page[IO_PAGE], struct header_failure *failure);

#endif
