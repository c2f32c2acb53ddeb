#include "scatter.h"

#include <dualtree/tools.h>

#include "base/base.h"

dt_bytes random_key(size_t number)
{
    static uint64_t key[2];
    uint64_t state = number;
    key[0] = random_next(&state);
    key[1] = random_next(&state);
    return bytes_of(key, sizeof key);
}

struct rig open_small(dt_index_kind kind)
{
    return rig_open_with(
        kind, (dt_store_options){.flags = DT_OPEN_BUFFERED, .overlay_bytes = SCATTER_BUDGET});
}

uint64_t change(const struct rig *rig, size_t first, size_t end, size_t step, bool deletes)
{
    uint64_t most = 0;
    for (size_t i = first; i < end; i += step) {
        assert_ok(deletes ? rig_mask(rig, random_key(i), i)
                          : rig_insert(rig, random_key(i), i, 0, NULL));
        if (i + step < end && !dt_store_checkpoint_due(rig->store))
            continue;
        const uint64_t before = rig_stats(rig).bytes_written;
        rig_absorb(rig);
        most = max_size(most, rig_stats(rig).bytes_written - before);
    }
    return most;
}

struct rig open_loaded(dt_index_kind kind, size_t count)
{
    struct rig rig = open_small(kind);
    change(&rig, 0, count, 1, false);
    assert_that(rig_deltas(&rig) > 0);
    return rig;
}

void assert_holds(const struct rig *rig, size_t first, size_t end, size_t step)
{
    dt_owner owner;
    for (size_t i = first; i < end; i += step) {
        assert_ok(rig_lookup(rig, random_key(i), i, &owner));
        assert_owner(owner, i, false);
    }
    assert_int_equal(rig_count(rig, NULL), (end - first + step - 1) / step);
}

void close_and_check(struct rig *rig)
{
    rig_close(rig);
    assert_ok(dt_file_check(rig->path, NULL));
}
