/* Rounds in which a few live entries lie among very many deleted ones, so that scans remember the
 * dead spans and skip them, while other threads bring entries to life in those very spans. */
#ifndef THREADS_DEAD_SPAN_ROUND_H
#define THREADS_DEAD_SPAN_ROUND_H

#include "rounds.h"

dt_status dead_span_store_round(uint64_t seed, const void *context);
dt_status dead_span_table_round(uint64_t seed, const void *context);

/* Whether a scan that began now would skip the full key, whose row is 0 if the index is unique. */
bool is_remembered_as_dead(const dt_index *index, struct full_key full_key);

#endif
