/* The front of src/base: errors, memory, byte strings, checksums, entries and reclamation. */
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
