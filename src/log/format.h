/* The log as the files hold it. docs/file-format.md has the layout.
 *
 * The log is a series of generations, and generation g is in file g % 2. A checkpoint begins a new
 * one, and when that checkpoint is durable the other file may be reused. Each generation has its
 * own salt, so what an older one left in the file is never taken for a record, and its first record
 * says which database and generation it is. The records are numbered without a gap.
 *
 * 1. A page that has been synced is not written again in its generation.
 * 2. A generation is synced whole before the next one is written to.
 * 3. The log is synced up to a checkpoint's sequence number before that checkpoint is published. */
#ifndef LOG_FORMAT_H
#define LOG_FORMAT_H

#include "store/store.h"

enum { LOG_FILES = 2, RECORD_HEADER_SIZE = 40, LOG_START_SIZE = 16, LOG_POSITION_SIZE = 25 };

/* What a checkpoint says about the log. It is the store's position. */
struct log_position {
    uint64_t sequence;   /* of the last record that the checkpoint includes */
    uint64_t generation; /* the one that has that record */
    uint64_t seed;       /* of the salts; new each time the log is opened */
    enum log_state {
        LOG_CLOSED, /* the checkpoint is all there is, whatever files are left */
        LOG_OPEN,
        LOG_RECOVERED, /* closed after a crash or a move, so the files may be incomplete or gone */
    } state;
};

dt_bytes log_position_encode(const struct log_position *position, uint8_t to[LOG_POSITION_SIZE]);

/* A store with no position yet gives all zero. */
dt_status log_position_read(dt_store *store, struct log_position *position);

uint64_t log_salt(uint64_t seed, uint64_t generation);

/* The caller frees it. NULL: out of memory. */
char *log_path(const dt_store *store, uint64_t generation);

struct record_header {
    uint64_t salt, sequence;
    uint64_t synced; /* the last record that was known to be durable when this one was made */
    uint64_t size;   /* of the payload */
};

/* `record` has the payload after RECORD_HEADER_SIZE bytes, which this fills. */
void record_seal(uint8_t *record, const struct record_header *header);
struct record_header record_header_load(const uint8_t record[RECORD_HEADER_SIZE]);
bool record_is_whole(dt_bytes record);

/* A commit's payload is a series of these, each followed by a tree's id. */
enum redo_code {
    REDO_ADD = CHANGE_ADD,         /* then a key, and a row or a value */
    REDO_REPLACE = CHANGE_REPLACE, /* likewise */
    REDO_ERASE = CHANGE_ERASE,     /* likewise */
    REDO_CREATE,                   /* then the new tree's kind */
    /* Followed instead by the number of a checkpoint that has changes which the log does not. */
    REDO_REQUIRE,
};

void redo_put_change(struct buffer *redo, const dt_index *tree, enum known_change change,
                     const struct entry *entry);
void redo_put_creation(struct buffer *redo, const dt_index *tree);

void redo_put_requirement(struct buffer *redo, uint64_t checkpoint);

struct redo_target {
    dt_store *store;
    struct tree_map trees;
    uint64_t checkpoint; /* the number of the one that the log goes on from */
};

/* Does again what a payload says. DT_ERR_CORRUPT: it is malformed. */
dt_status redo_apply(struct redo_target *target, dt_bytes payload);

#endif
