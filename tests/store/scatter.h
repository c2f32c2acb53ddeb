/* An index of random keys that is far larger than its overlay. Entry n has row n. */
#ifndef TESTS_SCATTER_H
#define TESTS_SCATTER_H

#include "support/rig.h"

enum { SCATTER_BUDGET = 128 << 10, LARGE = 200000 };

/* It lasts until the next call. */
dt_bytes random_key(size_t number);

struct rig open_small(dt_index_kind kind);

/* With the entries below `count`, some of which are in deltas. */
struct rig open_loaded(dt_index_kind kind, size_t count);

/* Inserts or deletes the numbered entries, and absorbs them. Returns the most that one absorb
 * wrote. */
uint64_t change(const struct rig *rig, size_t first, size_t end, size_t step, bool deletes);

void assert_holds(const struct rig *rig, size_t first, size_t end, size_t step);
void close_and_check(struct rig *rig);

#endif
