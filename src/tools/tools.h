/* The front of src/tools: the functions of <dualtree/tools.h>, which work on a whole file, be it a
 * bare store or a table database. This header declares what they share.
 *
 *   any_file.c     telling a file's kind, and opening either
 *   info.c         describing a file and its trees
 *   check.c        verifying blocks, rows and indexes, and reporting findings
 *   backup.c       writing a checked copy
 *   recover.c      copying what can be read of a damaged file into a new one
 *   rescue         the part of that which saves one tree
 *   repair.c       making the catalog and the rows of that copy agree
 *   maintenance.c  checkpointing and compacting a file by its path */
#ifndef TOOLS_TOOLS_H
#define TOOLS_TOOLS_H

#include "table/table.h"

/* A bare store, or a database and its store. */
struct any_file {
    dt_store *store;
    dt_db *db;
};

/* It never creates the file. `progress`, which may be NULL, hears of a log's replay. */
dt_status any_open(const char *path, bool writes, const dt_progress *progress,
                   struct any_file *file);

/* Opens whatever is left of a file, read-only. store_info() says what it lacks. */
dt_status open_for_salvage(const char *path, dt_store **store);

/* Returns `status` with its error text, or if that is DT_OK the outcome of closing. */
dt_status any_close(const struct any_file *file, dt_status status);

struct findings {
    dt_inspection inspection;
    uint64_t count;
    struct saved_error first;
};

/* `inspection` is the caller's, and may be NULL. */
dt_status findings_begin(struct findings *findings, const dt_inspection *inspection);

/* A finding without a message has dt_last_error() for one. */
void findings_add(struct findings *findings, dt_finding finding);

/* The count and the row ids of a loss in a tree of rows. */
dt_finding finding_of_lost_rows(const struct disk_loss *loss);

/* Checks a store that nobody changes. `schema` is NULL for a bare one. Findings are no error. */
dt_status check_contents(dt_store *store, const struct schema *schema, const dt_progress *progress,
                         struct findings *findings);

/* A staged store with a catalog tree, if it is for tables. It refuses a destination that exists,
 * whose log files exist, or that is named as the source's log. */
dt_status stage_destination(dt_store *source, const char *destination, bool has_tables,
                            dt_store **copy);

/* Checks a staged store that has been checkpointed, and gives it its name. */
dt_status verify_and_publish(dt_store *copy, const dt_progress *progress);

/* ---- repair.c ---- */

/* Makes the catalog and the rows of a recovered store agree, with every index listed as damaged.
 * With `adopts_orphans`, a tree of rows that no table has becomes a table of its own. */
dt_status repair_tables(dt_store *store, bool adopts_orphans, struct findings *findings);

#endif
