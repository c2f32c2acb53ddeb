#include "dead_spans.h"

enum { MOST_BYTES = 1 << 20, MANY_PIECES = 32, LONGEST_WAIT_NS = 2 * NS_PER_MS };

#define SHARED 0                       /* the owner of a watched span; no generation is 0 */
#define COLD_OWNER ((uint64_t)1 << 63) /* with an epoch in the other bits */
#define UNCONFIRMED UINT64_MAX

struct dead_span {
    uint32_t tree;
    uint64_t owner;       /* SHARED, a COLD_OWNER, or the one generation that it is for */
    uint64_t dead_from;   /* a generation, or UNCONFIRMED */
    uint64_t watched_at;  /* the generation when the watch began; it covers all later ones */
    uint64_t watch_count; /* just after that */
    uint64_t undone_from; /* the first generation that a revert has undone since, or UNCONFIRMED */
    struct span span;
    uint8_t keys[];
};

/* The spans of one tree and owner. */
struct group {
    struct dead_spans *spans;
    const struct memtree *tree;
    uint64_t owner;
};

/* ---- The list ---- */

static size_t size_of(const struct span *span)
{
    return sizeof(struct dead_span) + span->low.full_key.key.size + span->high.full_key.key.size;
}

static void remove_at(struct dead_spans *spans, size_t at)
{
    spans->bytes -= size_of(&spans->items[at]->span);
    memory_free(spans->items[at]);
    memmove(spans->items + at, spans->items + at + 1,
            (--spans->count - at) * sizeof(struct dead_span *));
}

/* Inserts a copy of `model` with another span. False: there was no memory. */
static bool insert_at(struct dead_spans *spans, size_t at, const struct dead_span *model,
                      const struct span span)
{
    struct dead_span *added = memory_alloc(size_of(&span));
    if (!added || memory_grow(&spans->items, &spans->capacity, spans->count + 1,
                              sizeof(struct dead_span *)) != DT_OK) {
        memory_free(added);
        return false;
    }
    *added = *model;
    added->span = span;
    uint8_t *high_key = bytes_copy(added->keys, span.low.full_key.key);
    bytes_copy(high_key, span.high.full_key.key);
    added->span.low.full_key.key.data = added->keys;
    added->span.high.full_key.key.data = high_key;
    memmove(spans->items + at + 1, spans->items + at,
            (spans->count++ - at) * sizeof(struct dead_span *));
    spans->items[at] = added;
    spans->bytes += size_of(&span);
    return true;
}

/* Forgets the spans that `is_unwanted` picks. */
static void forget(struct dead_spans *spans,
                   bool (*is_unwanted)(const struct dead_span *, uint64_t generation),
                   uint64_t generation)
{
    size_t kept = 0;
    uint64_t kept_trees = 0;
    for (size_t i = 0; i < spans->count; i++) {
        struct dead_span *span = spans->items[i];
        if (is_unwanted(span, generation)) {
            spans->bytes -= size_of(&span->span);
            memory_free(span);
        } else {
            kept_trees |= (uint64_t)1 << span->tree % 64;
            spans->items[kept++] = span;
        }
    }
    spans->count = kept;
    spans->kept_trees = kept_trees;
}

static bool is_any(const struct dead_span *span, uint64_t generation)
{
    (void)span, (void)generation;
    return true;
}

static bool is_private(const struct dead_span *span, uint64_t generation)
{
    (void)generation;
    return span->owner != SHARED;
}

static bool is_confirmed_after(const struct dead_span *span, uint64_t generation)
{
    return span->owner == SHARED && span->dead_from != UNCONFIRMED && span->dead_from > generation;
}

static void keep_within_bounds(struct dead_spans *spans)
{
    if (spans->bytes <= MOST_BYTES)
        return;
    forget(spans, is_private, 0);
    if (spans->bytes > MOST_BYTES - MOST_BYTES / 8)
        forget(spans, is_any, 0);
}

static bool lock(struct dead_spans *spans, uint64_t wait_ns)
{
    if (!mutex_lock_within(&spans->mutex, spans->are_stale ? 0 : wait_ns))
        return false;
    if (unlikely(spans->are_stale)) {
        spans->are_stale = false;
        forget(spans, is_any, 0);
    }
    return true;
}

/* Invariant 4. */
static bool lock_for_writer(struct dead_spans *spans)
{
    if (lock(spans, LONGEST_WAIT_NS))
        return true;
    spans->are_stale = true;
    return false;
}

/* A reader of a newer cold layer starts the cache afresh. */
static bool lock_for_reader(struct dead_spans *spans, uint64_t epoch, uint64_t wait_ns)
{
    if (!lock(spans, wait_ns))
        return false;
    if (epoch > spans->epoch) {
        spans->epoch = epoch;
        forget(spans, is_any, 0);
    }
    return true;
}

void dead_spans_init(struct dead_spans *spans, const _Atomic uint64_t *generation)
{
    *spans = (struct dead_spans){.generation = generation, .watch_count = 1};
    pthread_mutex_init(&spans->mutex, NULL);
}

void dead_spans_destroy(struct dead_spans *spans)
{
    forget(spans, is_any, 0);
    memory_free(spans->items);
    pthread_mutex_destroy(&spans->mutex);
}

/* ---- Searching a group ---- */

static int order_of(const struct group *group, const struct cut *a, const struct cut *b)
{
    return cut_compare(group->tree->kind, a, b);
}

static int group_order(const struct group *group, const struct dead_span *span)
{
    return span->tree != group->tree->number ? compare_u64(span->tree, group->tree->number)
                                             : compare_u64(span->owner, group->owner);
}

/* The span at this place in the list, or NULL if that is not the group's. */
static struct dead_span *member_at(const struct group *group, size_t at)
{
    return at < group->spans->count && group_order(group, group->spans->items[at]) == 0
               ? group->spans->items[at]
               : NULL;
}

/* The place of the first span that ends after the cut, or with `or_at` not before it. */
static size_t first_ending_after(const struct group *group, const struct cut *cut, bool or_at)
{
    size_t low = 0;
    for (size_t high = group->spans->count; low < high;) {
        const size_t middle = (low + high) / 2;
        const struct dead_span *span = group->spans->items[middle];
        const int order = group_order(group, span);
        if (order ? order < 0 : order_of(group, &span->span.high, cut) < !or_at)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static uint64_t generation_of(const struct group *group)
{
    return group->tree->frozen ? group->tree->generation : *group->spans->generation;
}

/* ---- Writers ---- */

void dead_spans_cut(struct dead_spans *spans, const struct memtree *tree,
                    const struct full_key *revived)
{
    if (!lock_for_writer(spans))
        return;
    const struct group group = {spans, tree, SHARED};
    const struct cut before = {CUT_BEFORE, *revived}, after = {CUT_AFTER, *revived};
    const size_t at = first_ending_after(&group, &before, false);
    const struct dead_span *span = member_at(&group, at);
    if (span && order_of(&group, &span->span.low, &before) <= 0) {
        if (order_of(&group, &after, &span->span.high) < 0)
            insert_at(spans, at + 1, span, (struct span){after, span->span.high});
        if (order_of(&group, &span->span.low, &before) < 0)
            insert_at(spans, at + 1, span, (struct span){span->span.low, before});
        remove_at(spans, at);
        keep_within_bounds(spans);
    }
    pthread_mutex_unlock(&spans->mutex);
}

void dead_spans_revert(struct dead_spans *spans, uint64_t generation)
{
    spans->reverted_generation = *spans->generation;
    spans->reverted_watch_count = ++spans->watch_count;
    if (spans->kept_trees == 0 || !lock_for_writer(spans))
        return;
    forget(spans, is_confirmed_after, generation);
    for (size_t i = 0; i < spans->count; i++)
        spans->items[i]->undone_from = min_size(spans->items[i]->undone_from, generation + 1);
    pthread_mutex_unlock(&spans->mutex);
}

/* ---- Readers ---- */

/* An empty tree has no leaf for a writer to lock, only its root. */
uint64_t dead_spans_watch_count(const struct dead_spans *spans, const struct memtree *tree)
{
    if (likely(!dead_spans_are_kept(spans, tree)))
        return 0;
    const uint64_t count = spans->watch_count;
    return tree->version % 2 ? 1 : count;
}

static const struct cut *skip_in(const struct group *group, bool reverse, const struct cut *cut)
{
    const uint64_t generation = generation_of(group);
    for (size_t at = first_ending_after(group, cut, reverse);; at += reverse ? (size_t)-1 : 1) {
        const struct dead_span *span = member_at(group, at);
        if (!span || span->dead_from > generation)
            return cut;
        const struct cut *near = reverse ? &span->span.high : &span->span.low;
        const struct cut *far = reverse ? &span->span.low : &span->span.high;
        const int sign = reverse ? -1 : 1;
        if (sign * order_of(group, near, cut) > 0 || sign * order_of(group, far, cut) <= 0)
            return cut;
        cut = far;
    }
}

bool dead_spans_skip(struct dead_spans *spans, const struct dead_view *view, bool reverse,
                     struct cut *cut, uint8_t key[DT_MAX_KEY_SIZE])
{
    const struct memtree *tree = view->tree;
    if (!dead_spans_are_kept(spans, tree) || !lock_for_reader(spans, view->epoch, 0))
        return false;
    const struct cut *end = cut;
    if (view->is_cold_only)
        end = skip_in(&(struct group){spans, tree, COLD_OWNER | view->epoch}, reverse, end);
    else if (tree->frozen)
        end = skip_in(&(struct group){spans, tree, tree->generation}, reverse, end);
    if (!view->is_cold_only && view->epoch == spans->epoch)
        end = skip_in(&(struct group){spans, tree, SHARED}, reverse, end);
    if (end != cut) {
        bytes_copy(key, end->full_key.key);
        *cut = (struct cut){end->side, {{key, end->full_key.key.size}, end->full_key.row}};
    }
    pthread_mutex_unlock(&spans->mutex);
    return end != cut;
}

/* Invariant 2. */
static bool may_confirm(const struct group *group, const struct dead_span *span,
                        uint64_t watch_count)
{
    const struct dead_spans *spans = group->spans;
    const uint64_t generation = group->tree->generation;
    if (group->tree->frozen)
        return generation >= span->watched_at &&
               (generation < span->undone_from || generation >= spans->reverted_generation);
    return watch_count >= max_size(span->watch_count, spans->reverted_watch_count);
}

/* Confirms what the scan has seen of the span at `at`. If that was unconfirmed, the rest of it is
 * forgotten. */
static void confirm(const struct group *group, size_t at, const struct span *seen)
{
    struct dead_span *span = group->spans->items[at];
    const bool starts_early = order_of(group, &span->span.low, &seen->low) < 0;
    const bool ends_late = order_of(group, &span->span.high, &seen->high) > 0;
    if (!starts_early && !ends_late) {
        span->dead_from = generation_of(group);
    } else if (span->dead_from == UNCONFIRMED &&
               insert_at(group->spans, at + 1, span,
                         (struct span){starts_early ? seen->low : span->span.low,
                                       ends_late ? seen->high : span->span.high})) {
        remove_at(group->spans, at);
        group->spans->items[at]->dead_from = generation_of(group);
    }
}

/* Joining two spans loses the older one for the snapshots between them, and for a rollback to one
 * of those. So they are joined once they are old for their distance: a snapshot then has to pass
 * about as many tombstones as were written in its own lifetime. But where writes keep cutting a
 * stretch, as in a priority queue, that leaves too many pieces, and they are joined sooner. */
enum join_rule { JOIN_OLD_FOR_DISTANCE, JOIN_ALL_BUT_YOUNG, JOIN_ALL };

static bool should_join(const struct group *group, const struct dead_span *a,
                        const struct dead_span *b, enum join_rule rule)
{
    enum { YOUNG = 16 };
    const uint64_t older = min_size(a->dead_from, b->dead_from);
    const uint64_t newer = max_size(a->dead_from, b->dead_from);
    if (newer == UNCONFIRMED || order_of(group, &a->span.high, &b->span.low) != 0)
        return false;
    const uint64_t least_age =
        rule == JOIN_OLD_FOR_DISTANCE ? max_size(newer - older, YOUNG) : YOUNG;
    return older == newer || rule == JOIN_ALL || *group->spans->generation - newer >= least_age;
}

/* Returns where the spans from `at` to `end` now end. */
static size_t join_neighbours(const struct group *group, size_t at, size_t end, enum join_rule rule)
{
    for (; at + 1 < end; at++) {
        const struct dead_span *a = group->spans->items[at], *b = group->spans->items[at + 1];
        const struct dead_span joined = {.tree = a->tree,
                                         .owner = a->owner,
                                         .dead_from = max_size(a->dead_from, b->dead_from),
                                         .watched_at = max_size(a->watched_at, b->watched_at),
                                         .watch_count = max_size(a->watch_count, b->watch_count),
                                         .undone_from = min_size(a->undone_from, b->undone_from)};
        if (!should_join(group, a, b, rule) ||
            !insert_at(group->spans, at + 2, &joined, (struct span){a->span.low, b->span.high}))
            continue;
        remove_at(group->spans, at);
        remove_at(group->spans, at--);
        end--;
    }
    return end;
}

/* The tree's bit is set before the generation is read, so all writers of later generations look. */
static bool watch(const struct group *group, size_t at, struct span span)
{
    struct dead_spans *spans = group->spans;
    spans->kept_trees |= (uint64_t)1 << group->tree->number % 64;
    const struct dead_span model = {.tree = group->tree->number,
                                    .owner = group->owner,
                                    .dead_from = group->owner == SHARED ? UNCONFIRMED : 0,
                                    .watched_at = *spans->generation,
                                    .watch_count = ++spans->watch_count,
                                    .undone_from = UNCONFIRMED};
    return insert_at(spans, at, &model, span);
}

/* Confirms what it can of the span, and has the rest watched. */
static void add(const struct group *group, uint64_t watch_count, const struct span *seen)
{
    const size_t first = first_ending_after(group, &seen->low, false);
    size_t at = first;
    for (const struct cut *done = &seen->low; order_of(group, done, &seen->high) < 0; at++) {
        const struct dead_span *span = member_at(group, at);
        if (!span || order_of(group, &span->span.low, done) > 0) {
            const bool is_gap = span && order_of(group, &span->span.low, &seen->high) < 0;
            if (!watch(group, at, (struct span){*done, is_gap ? span->span.low : seen->high}))
                break;
        } else if (span->dead_from > generation_of(group) &&
                   may_confirm(group, span, watch_count)) {
            confirm(group, at, seen);
        }
        done = &group->spans->items[at]->span.high;
    }
    at = join_neighbours(group, first, at, JOIN_OLD_FOR_DISTANCE);
    if (at - first > MANY_PIECES)
        at = join_neighbours(group, first, at, JOIN_ALL_BUT_YOUNG);
    if (at - first > 2 * (size_t)MANY_PIECES)
        join_neighbours(group, first, at, JOIN_ALL);
}

void dead_spans_note(struct dead_spans *spans, const struct dead_view *view, uint64_t watch_count,
                     const struct span *span, bool was_costly)
{
    const struct memtree *tree = view->tree;
    if (!lock_for_reader(spans, view->epoch, was_costly ? LONGEST_WAIT_NS : 0))
        return;
    keep_within_bounds(spans);
    if (!view->is_cold_only && view->epoch == spans->epoch)
        add(&(struct group){spans, tree, SHARED}, watch_count, span);
    if (view->is_cold_only)
        add(&(struct group){spans, tree, COLD_OWNER | view->epoch}, 0, span);
    else if (tree->frozen && was_costly)
        add(&(struct group){spans, tree, tree->generation}, 0, span);
    pthread_mutex_unlock(&spans->mutex);
}
