/* Layer sets that have been replaced, and are freed when no guard holds them.
 *
 * Nothing here waits. A thread takes the whole list, and puts back what is still held, so one that
 * is stopped on the way keeps only those sets from being freed. */
#include "core.h"

void layers_retain(const struct layer_set *set)
{
    mem_arena_retain(set->arena);
    arena_snapshot_retain(set->frozen_snapshot);
}

void layers_destroy_unlinked(struct layer_set *set)
{
    if (set->retirement.tree)
        memtree_destroy(set->retirement.tree);
    memtree_retire_filter(set->arena, set->retirement.filter);
    set->retirement.tree = NULL;
    set->retirement.filter = NULL;
}

static void release_cold_layer(struct layer_set *set)
{
    disk_checkpoint_release(set->retirement.disk_checkpoint);
    arena_snapshot_release(set->frozen_snapshot);
    set->retirement.disk_checkpoint = NULL;
    set->frozen_snapshot = NULL;
}

void layers_free(struct layer_set *set)
{
    if (!set)
        return;
    layers_destroy_unlinked(set);
    release_cold_layer(set);
    mem_arena_release(set->arena);
    memory_free(set);
}

static void put_back(struct core *core, struct layer_set *set)
{
    set->retirement.next = core->retired;
    while (!atomic_compare_exchange_weak(&core->retired, &set->retirement.next, set))
        continue;
}

void layers_retire(struct core *core, struct layer_set *set)
{
    core->retired_count++;
    put_back(core, set);
    layers_reclaim(&core->store.host);
}

struct sorted_sets {
    struct layer_set *held, *unheld;
    bool are_all; /* no other thread has any */
};

static struct sorted_sets take_all(struct core *core)
{
    struct sorted_sets sets = {0};
    size_t count = 0;
    for (struct layer_set *set = atomic_exchange(&core->retired, NULL), *next; set; set = next) {
        struct layer_set **list = guards_hold_root(set) ? &sets.held : &sets.unheld;
        next = set->retirement.next;
        set->retirement.next = *list;
        *list = set;
        count++;
    }
    sets.are_all = count == core->retired_count;
    return sets;
}

/* Sets with one arena share their active trees, so a reader that holds another set may still be in
 * the tree or filter that this one is to destroy. */
static bool may_be_read(const struct layer_set *set, const struct sorted_sets *sets)
{
    if (!set->retirement.tree && !set->retirement.filter)
        return false;
    const struct layer_set *held = sets->held;
    while (held && held->arena != set->arena)
        held = held->retirement.next;
    return held || !sets->are_all;
}

/* Whether the arena is no longer part of the current overlay. */
static bool is_stale(const struct core *core, const struct mem_arena *arena)
{
    return arena && arena != core->active_arena && arena != core->frozen_arena;
}

static size_t stale_bytes(const struct core *core, const struct mem_arena *arena)
{
    return is_stale(core, arena) ? mem_arena_live_bytes(arena) : 0;
}

/* A stalled call can keep an old overlay in memory. That may take the total up to a quarter over
 * the budget. Any more is taken off the current overlay's limit, which never falls below a quarter
 * of the budget. */
static void set_overlay_limit(struct core *core, const struct layer_set *held)
{
    size_t kept = 0;
    for (; held; held = held->retirement.next)
        kept = max_size(kept, stale_bytes(core, held->arena) +
                                  stale_bytes(core, arena_snapshot_arena(held->frozen_snapshot)));
    const size_t budget = core->store.host.overlay_budget;
    core->store.host.overlay_limit =
        budget - (min_size(max_size(kept, budget / 4), budget) - budget / 4);
}

void layers_reclaim(struct index_host *host)
{
    struct core *core = ((dt_store *)host)->core;
    if (!core->retired && host->overlay_limit == host->overlay_budget)
        return;
    const struct sorted_sets sets = take_all(core);
    for (struct layer_set *set = sets.unheld, *next; set; set = next) {
        next = set->retirement.next;
        if (is_stale(core, set->arena)) { /* they go with the arena, so nothing need wait */
            set->retirement.tree = NULL;
            set->retirement.filter = NULL;
        }
        if (may_be_read(set, &sets)) {
            release_cold_layer(set);
            put_back(core, set);
        } else {
            layers_free(set);
            core->retired_count--;
        }
    }
    if (sets.are_all) /* not before the memory is free: this thread, too, may be stopped */
        set_overlay_limit(core, sets.held);
    for (struct layer_set *set = sets.held, *next; set; set = next) {
        next = set->retirement.next;
        put_back(core, set);
    }
}
