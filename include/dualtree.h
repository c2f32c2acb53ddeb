/* dualtree: secondary indexes as a mutable MemTree over an immutable DiskTree.
 *
 * Include this header; the parts below are its reference. Unless a function says otherwise:
 * - it gives DT_OK on success;
 * - a NULL argument or an unknown flag gives DT_ERR_INVALID, and passing a DT_MAX_ limit gives
 *   DT_ERR_TOO_BIG;
 * - a call that allocates can give DT_ERR_NOMEM, one that reads the file DT_ERR_IO or
 *   DT_ERR_CORRUPT, and one that writes it DT_ERR_READONLY, DT_ERR_IO or DT_ERR_FULL;
 * - a call that fails has changed nothing, and dt_last_error() names the cause;
 * - results are to be read only after DT_OK;
 * - the library copies what it keeps, so arguments need only last for the call, but the context of
 *   a callback must last while that can be called.
 * Each part begins by saying which threads may call.
 *
 * A handle belongs to the process that opened it. In a child of fork(), every call on an inherited
 * handle gives DT_ERR_INVALID, except that closing, rolling back or aborting it succeeds and does
 * nothing. The child holds none of its parent's locks, and opens files as any other process does.
 *
 * Later releases keep programs working, and may add statuses, flags and other constants. A struct
 * is of one of three sorts:
 * - Sized: its first field is `size_t size`, and it may gain fields at its end. Zero the whole
 *   struct and set `size` to its sizeof; 0 stands for the struct as first released. A zero option
 *   means its default. An older library gives DT_ERR_INVALID for a newer option that is set, and
 *   zero for a result that it does not know. (dt_key, whose `size` is its length, is not one.)
 * - The library's: it may gain fields at its end, and is only ever handed out by pointer. These are
 *   dt_table, dt_table_index, dt_conflict, dt_file_info, dt_tree_info and dt_finding.
 * - Frozen for good: all others, so that they can be in arrays and in other structs. dt_column and
 *   dt_index_definition can gain only flags. */
#ifndef DUALTREE_H
#define DUALTREE_H

#include <dualtree/common.h>
#include <dualtree/db.h>
#include <dualtree/fixture.h>
#include <dualtree/index.h>
#include <dualtree/key.h>
#include <dualtree/metrics.h>
#include <dualtree/query.h>
#include <dualtree/store.h>
#include <dualtree/table.h>
#include <dualtree/tools.h>

#endif
