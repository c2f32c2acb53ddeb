/* The system calls of one process over a simulated disk, with one fault and one missing sync. */
#ifndef CRASH_MACHINE_H
#define CRASH_MACHINE_H

#include "disk.h"

enum fault {
    FAULT_NONE,
    FAULT_MEMORY,      /* of an allocation; the simulated allocator does this one */
    FAULT_EIO,         /* of any call; a write gets half way, and a sync drops the data */
    FAULT_ENOSPC,      /* likewise, of a call that changes the disk */
    FAULT_SYNC,        /* EIO from a sync, after which the cache shows data that the disk lacks */
    FAULT_SHORT,       /* a transfer moves half of its bytes */
    FAULT_LOST,        /* a write is acknowledged and goes nowhere */
    FAULT_MISDIRECTED, /* or to another page of its file */
};

/* The library's syncs, told apart by their file and by what came before them. */
enum sync_role {
    SYNC_NONE,
    SYNC_NEW_FILE,
    SYNC_NEW_NAME,
    SYNC_INHERITED_FILE, /* what an earlier process left in the cache */
    SYNC_INHERITED_NAME,
    SYNC_INHERITED_HEADER, /* a copy that is written without new blocks */
    SYNC_BLOCKS,
    SYNC_FIRST_HEADER,
    SYNC_SECOND_HEADER,
    SYNC_LOG_START, /* of a generation */
    SYNC_LOG_RECORDS,
    SYNC_LOG_NAMES,
    SYNC_FIRST_REMOVAL,
    SYNC_SECOND_REMOVAL,
    SYNC_ROLES,
};

struct descriptor {
    struct disk_file *file; /* NULL if it is not in use */
    bool writes, is_direct, is_log;
    enum { UNLOCKED, SHARED, EXCLUSIVE } lock;
    bool has_written[3];      /* since its last sync: the first page, the second, any other */
    enum sync_role last_sync; /* on this descriptor */
};

struct machine {
    struct disk *disk;
    uint64_t random;
    enum sync_role missing_sync; /* these report success and do nothing */
    enum fault fault;
    long calls_until_fault;               /* counting those that the fault applies to */
    void (*before_change)(void *context); /* of the disk; may be NULL */
    void *context;

    /* What has happened: */
    bool has_faulted, fault_hit_log_read, fault_hit_log_write, has_dropped_data;
    unsigned log_syncs_since_fault;
    unsigned changes;

    struct descriptor descriptors[16];
    enum sync_role next_folder_sync;
};

/* The library's I/O goes to this machine, or with NULL to the real one. */
void machine_use(struct machine *used);

bool machine_has_open_files(const struct machine *asked);

#endif
