/* Real trees in any state, for tests of code that is built on dualtree.
 *
 *     dt_entry cold[] = {{{"a", 1}, 1, false}, {{"b", 1}, 2, false}};
 *     dt_entry overlay[] = {{{"a", 1}, 1, true}};
 *     dt_fixture fixture = {.name = "by_name",
 *                           .disktree = {DT_UNIQUE, cold, 2},
 *                           .memtree = {DT_UNIQUE, overlay, 1}};
 *     dt_index_create(store, "by_name", DT_UNIQUE, &index);
 *     dt_index_compose(store, &fixture, &index);
 *
 * DT_SCAN_OVERLAY and DT_SCAN_COLD read either layer alone. Any thread may call these functions. */
#ifndef DUALTREE_FIXTURE_H
#define DUALTREE_FIXTURE_H

#include <dualtree/store.h>

DT_BEGIN_DECLS

/* What one tree holds. */
typedef struct {
    dt_index_kind kind;
    const dt_entry *entries;
    size_t count;
} dt_tree_content;

/* Frozen, as are the other structs here. */
typedef struct {
    const char *name;         /* the index's name, or NULL to go by number */
    uint64_t id;              /* its number, or 0 to go by name */
    dt_tree_content disktree; /* in strictly ascending order, none deleted */
    dt_tree_content memtree;  /* in any order and state; of two equal entries the last stands */
} dt_fixture;

/* Replaces both trees of an existing index, at one instant, and returns its handle, which the store
 * owns. The DiskTree is bulk-built and published by a batch checkpoint, with the statuses of one.
 * The overlay's budget does not limit the MemTree.
 * DT_NOT_FOUND: no index has that name or number. DT_ERR_INVALID: the name and number disagree, a
 * tree is not of the index's kind, or a cold entry is deleted or out of order. */
dt_status dt_index_compose(dt_store *store, const dt_fixture *fixture, dt_index **index);

/* Makes the overlay hold `entry`, whatever either tree has for it now. The statuses are those of
 * any write in index.h. */
dt_status dt_index_put_overlay(dt_index *index, dt_entry entry);

/* The identity of a DiskTree. All zero for the empty root. */
typedef struct {
    uint64_t offset;   /* of the root block in the file */
    uint64_t checksum; /* of the root block, and so of every block below it */
    uint64_t entries;
    uint64_t height; /* 1 for a single leaf; with deltas, one more than the tallest tier's */
} dt_root;

/* The root that the index reads now. DT_ERR_INVALID: it has been dropped. */
dt_status dt_index_root(dt_index *index, dt_root *root);

DT_END_DECLS

#endif
