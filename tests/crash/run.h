/* A run: one process that opens a database, does random work and keeps a model of it. The disk is
 * copied before each change, and those crash points are examined when the run is over. */
#ifndef CRASH_RUN_H
#define CRASH_RUN_H

#include "coverage.h"
#include "machine.h"
#include "model.h"

#define DATABASE "/data/db"
#define BACKUP "/spare/db"

/* The sanitizers get a share of the work that takes them about as long. */
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define SANITIZED 1
#elif defined(__has_feature)
#define SANITIZED (__has_feature(address_sanitizer) || __has_feature(thread_sanitizer))
#else
#define SANITIZED 0
#endif
enum { THINNING = SANITIZED ? 32 : 1 };

struct run;

/* The bare store or the table store. A wrong answer is DT_MISMATCH, with the error text set. */
struct subject {
    dt_status (*open)(const struct run *run, const char *path, unsigned flags, void **handle);
    dt_status (*close)(void *handle);
    dt_status (*read)(void *handle, struct state *state);
    dt_status (*step)(struct run *run); /* one random piece of work */
    dt_status (*backup)(void *handle);
    dt_status (*compact)(void *handle, const dt_progress *progress);
    dt_store *(*store_of)(void *handle);
    bool is_durable_when_open_or_closed;
};

extern const struct subject bare_store, table_store;

/* All that decides what happens. */
struct plan {
    uint64_t seed;
    const struct subject *subject;
    dt_durability durability;
    unsigned flags;
    unsigned steps;
    uint32_t keys;
    bool is_tight;     /* the overlay is far smaller than the trees, and than some transactions */
    size_t large_tree; /* the one that gets most of the work then */
    unsigned sampling; /* one crash point in so many is kept; 0 for none */
    bool
        is_relentless; /* kills at each point, and goes on after all that leave data in the cache */
    enum sync_role missing_sync;
    enum fault fault;
    long fault_at; /* with a fault, only the crash points after it are kept */
    /* If not 0, calls count only from the first of these situations, and the run ends soon after.
     */
    unsigned fault_awaits;
};

enum { SETUPS = 8 };

/* A short run. Seeds take turns through the store and the three modes, direct and buffered. */
struct plan plan_of(uint64_t seed);

/* A longer one, in which trees get deltas, transactions spill and a compaction takes many steps. */
struct plan tight_plan_of(uint64_t seed);

struct promise {
    enum { BACKUP_NONE, BACKUP_WHOLE_OR_ABSENT, BACKUP_WHOLE } backup;
    size_t backup_version; /* in the history */
    bool has_no_log;
};

struct crash_point {
    struct disk *disk;
    size_t moment;
    struct promise promise;
    bool has_dropped_data; /* so a kill is no better than a power cut */
    bool may_lose_log_tail;
    unsigned situations; /* of what the run is doing */
};

struct run {
    struct plan plan;
    uint64_t random, sampling_random;
    struct machine machine;
    void *handle;       /* NULL while it is closed */
    struct state state; /* what the handle should show */
    uint32_t last_stamp;
    bool has_overlay; /* a bare store's state is ahead of its checkpoint */
    struct history history;
    struct promise promise;
    bool has_reported_fault;
    unsigned situations;       /* of what it is doing, and while a fault awaits one, of its trees */
    unsigned next_situations;  /* those that its next step starts with */
    unsigned fault_situations; /* those in which the fault came */
    bool has_armed_fault, has_noted_fault;
    struct crash_point *points;
    size_t point_count;
};

/* Takes over the disk and the history. With a NULL history the disk must be empty. */
struct run *run_create(const struct plan *plan, struct disk *disk, const struct history *history);
void run_free(struct run *run);

/* Opens the database, which must be as its history allows, and takes the plan's steps.
 * Anything but DT_OK is a broken promise, except DT_ERR_CORRUPT from a disk that lied. */
dt_status run_work(struct run *run);
dt_status run_close(struct run *run);

bool run_has_faulted(const struct run *run);
bool plan_has_lying_disk(const struct plan *plan);

/* Opens the file on the machine in use, reads all of it and closes it. */
dt_status run_read_file(const struct run *run, const char *path, unsigned flags,
                        struct state *state);

/* The same, and it adds the file's situations to the set. */
dt_status run_probe_file(const struct run *run, const char *path, unsigned flags,
                         struct state *state, unsigned *situations);

/* ---- For subjects ---- */

static inline uint32_t run_below(struct run *run, uint32_t limit)
{
    return (uint32_t)random_below(&run->random, limit);
}

/* Never 0, and not given out before in this run. */
uint32_t run_stamp(struct run *run);

/* Takes the outcome of the commit of the last proposal, and returns it. */
dt_status run_settle(struct run *run, dt_status status, enum crash survived);

/* Takes the outcome of a call that makes all earlier commits durable, and returns it. */
dt_status run_checkpointed(struct run *run, dt_status status);

dt_status run_backup(struct run *run);
dt_status run_compact(struct run *run);

/* Whether the large tree of a tight plan has too few entries to get deltas. */
bool run_needs_filling(const struct run *run);

/* The run is in this situation until its step ends, or it leaves it. */
void run_enter(struct run *run, enum situation situation);
void run_leave(struct run *run, enum situation situation);

#define EXPECT(condition)                                                                   \
    do {                                                                                    \
        if (!(condition))                                                                   \
            return FAIL(DT_MISMATCH, "%s:%d: expected %s", __FILE__, __LINE__, #condition); \
    } while (0)

/* ---- examine.c ---- */

struct tally {
    uint64_t runs, crashes, kills, in_recovery, reported;
    uint64_t tight_crashes;
    struct coverage coverage; /* of those */
};

/* Crashes at each of the run's points, and recovers. Some recoveries go on as runs of their own,
 * down to `depth` more crashes. */
dt_status examine_run(struct run *run, unsigned depth, struct tally *tally);

/* Does a plan on an empty disk, and examines it. */
dt_status examine_plan(const struct plan *plan, unsigned depth, struct tally *tally);

/* dt_file_check(), with the first finding as the error text. */
dt_status check_file(const char *path);

#endif
