/* The front of src/query: the functions of <dualtree/query.h>. A caller's query is copied into a
 * request, the planner chooses an access path for it, and a row source reads the rows from one
 * version of the database. No other folder calls this one, so this header only includes what the
 * files share.
 *
 *   request.c       checking and copying a query
 *   bind.c          turning its operands into one condition for each column
 *   operand.c       converting an operand to its column's type
 *   access_path.c   the key ranges that the conditions leave of one tree
 *   estimate.c      how many entries those ranges have
 *   plan.c          the cost of each path, and the choice among them
 *   explain.c       describing a plan to the caller
 *   range_scan.c    reading a path's entries
 *   transient_index.c  an index in memory or a temporary file, for the inner loop of a join
 *   row_source.c    from entries to rows: the row filter, and falling back to the table
 *   order_by.c      sorting rows that no index gives in order
 *   results.c       a running query: the caller's filter, the offset and the limit
 *   row_find.c      one row by a unique key, without a plan
 *   auto_index.c    deciding which missing index to build
 *   auto_builder.c  the thread that builds it
 *   counters.c      counting and timing lookups
 *   prometheus.c    the counters in the Prometheus text format */
#ifndef QUERY_QUERY_H
#define QUERY_QUERY_H

#include "table/table.h"

#endif
