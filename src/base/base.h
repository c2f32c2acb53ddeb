/* The front of src/base: what every other folder builds on. It knows nothing of trees or files.
 *
 *   error       statuses, error texts, and structs that begin with their size
 *   memory      all allocation
 *   slab        cells of one size, cut from large mappings
 *   bytes.h     integers in bytes; comparing and copying byte strings
 *   buffer      a growing byte string, and the parser that reads one back
 *   packed      bit-packed integers
 *   hash        XXH3, for checksums and filters
 *   search      the vector search of sorted integers
 *   entry       full keys, entries, cuts, spans and batches
 *   guard       each thread's hazard pointers: its root and its pins
 *   gate        holding a store's writers back for an instant
 *   counter.h   a counter that many threads add to
 *   thread      starting threads, clocks and waiting
 *   fork        refusing a handle that a child process has inherited
 *   progress.h  progress reports and cancellation */
#ifndef BASE_BASE_H
#define BASE_BASE_H

#include <dualtree.h>

#include "buffer.h"
#include "bytes.h"
#include "counter.h"
#include "entry.h"
#include "error.h"
#include "fork.h"
#include "gate.h"
#include "guard.h"
#include "hash.h"
#include "memory.h"
#include "packed.h"
#include "progress.h"
#include "search.h"
#include "slab.h"
#include "thread.h"

#endif
