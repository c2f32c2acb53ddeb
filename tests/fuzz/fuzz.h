/* Fuzz targets for our own parsers. libFuzzer drives them in `make fuzz`, and test_fuzz.c in every
 * test run.
 *
 * A target repairs the checksums of its input, so that the logic behind them is reached. Whatever
 * the input, the library must give an error status or a sane answer. */
#ifndef TESTS_FUZZ_H
#define TESTS_FUZZ_H

#include "bufpool/bufpool.h"
#include "support/support.h"

typedef void seed_sink(dt_bytes seed);

struct fuzz_target {
    const char *name;
    bool (*run)(dt_bytes input);         /* whether the library took the input as sound */
    void (*make_seeds)(seed_sink *sink); /* sound inputs, from the library's own writers */
};

extern const struct fuzz_target fuzz_header, fuzz_node, fuzz_log, fuzz_row, fuzz_tuple;

/* What the runs of the node target have reached so far. */
extern struct fuzz_node_counts {
    size_t sound_deltas, damaged_deltas; /* inputs that have deltas */
    size_t new_deltas;                   /* trees that the writer has given their first */
    size_t later_drains, later_repacks;  /* steps of a compaction after the first of a phase */
} fuzz_node_counts;

struct seeds {
    size_t count;
    struct seed {
        size_t size;
        uint8_t bytes[4096];
    } items[16];
};

static inline dt_bytes seed_bytes(const struct seed *seed)
{
    return bytes_of(seed->bytes, seed->size);
}

/* Both work on an empty folder in memory, and fail the test on a leak. */
bool fuzz_run(const struct fuzz_target *target, dt_bytes input);
const struct seeds *fuzz_seeds(const struct fuzz_target *target); /* until the next call */

/* The bytes at a header's start that mean something, with room for a short compaction mark. */
enum { FUZZ_HEADER_FIELDS = 160 };

void header_seal(uint8_t page[IO_PAGE]); /* repairs its checksum */

/* Whether the call found no damage. An error of any other kind fails the test. */
#define is_undamaged(call) check_undamaged(call, __FILE__, __LINE__)

static inline bool check_undamaged(dt_status status, const char *file, int line)
{
    if (status < 0)
        check_status(status, DT_ERR_CORRUPT, file, line);
    return status >= 0;
}

/* ---- The folder in memory ---- */

enum { RAM_FILE_LIMIT = 2 << 20 }; /* past this the disk is full */

extern const struct io_system ram_system;

void ram_reset(void);
dt_bytes ram_content(const char *path); /* lasts until the file is written */
void ram_write(const char *path, uint64_t offset, dt_bytes bytes); /* creates a missing file */

/* Packs `raw` as a block at `offset`. */
struct block_ref ram_write_block(const char *path, uint64_t offset, dt_bytes raw);

/* A file that a target makes once and starts each run from. */
struct file_image {
    size_t size;
    uint8_t bytes[64 << 10];
};

void ram_save(const char *path, struct file_image *image);

#endif
