/* dualtree: secondary indexes as a mutable MemTree over an immutable DiskTree.
 *
 * Include this header; the parts below are its reference. Unless a function says otherwise:
 * - a NULL argument gives DT_ERR_INVALID;
 * - a call that fails has changed nothing, and dt_last_error() names the cause;
 * - a call that allocates can give DT_ERR_NOMEM, and one that reads the file can give DT_ERR_IO
 *   or DT_ERR_CORRUPT;
 * - the library copies what it keeps, so arguments need only last for the call. */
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
