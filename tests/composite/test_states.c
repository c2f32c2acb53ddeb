/* Every point operation in every state of the two trees, as docs/index-contract.md tables them. */
#include "support/rig.h"

/* Every call is about key k and row 1. Row 2 is the other row. */
enum operation {
    LOOKUP,
    INSERT,
    INSERT_MERGING,
    MASK,
    COMPARE_DELETE,
    COMPARE_DELETE_IGNORING_MASK,
    MASK_AS_ACTIVE, /* non-unique only */
    OPERATION_COUNT,
};

struct cell {
    dt_status status;
    const char *overlay; /* afterwards; NULL if it stays */
};

struct state {
    const char *overlay;
    const char *cold; /* NULL for any */
    dt_owner owner;   /* what a lookup or a refused insert reports */
    const char *scan;
    struct cell cells[OPERATION_COUNT];
};

// clang-format off
#define OK {DT_OK, NULL}
#define OK_TO(overlay) {DT_OK, overlay}
#define MERGED {DT_MERGED, "k=1"}
#define NOT_FOUND {DT_NOT_FOUND, NULL}
#define DUPLICATE {DT_DUPLICATE, NULL}
#define MISMATCH {DT_MISMATCH, NULL}

static const struct state unique_states[] = {
    {"",     "",    {0, false}, "",    {NOT_FOUND, OK_TO("k=1"), OK_TO("k=1"), NOT_FOUND, OK, OK}},
    {"",     "k=1", {1, false}, "k=1", {OK, DUPLICATE, DUPLICATE, OK_TO("-k=1"), OK, OK}},
    {"",     "k=2", {2, false}, "k=2", {OK, DUPLICATE, DUPLICATE, MISMATCH, OK, OK}},
    {"k=1",  NULL,  {1, false}, "k=1", {OK, DUPLICATE, DUPLICATE, OK_TO("-k=1"), MISMATCH, OK_TO("")}},
    {"k=2",  NULL,  {2, false}, "k=2", {OK, DUPLICATE, DUPLICATE, MISMATCH, MISMATCH, MISMATCH}},
    {"-k=1", NULL,  {1, true},  "",    {OK, DUPLICATE, MERGED, MISMATCH, OK_TO(""), OK_TO("")}},
    {"-k=2", NULL,  {2, true},  "",    {OK, DUPLICATE, DUPLICATE, MISMATCH, MISMATCH, MISMATCH}},
};

static const struct state pair_states[] = {
    {"",     "",    {0, false}, "",    {NOT_FOUND, OK_TO("k=1"), OK_TO("k=1"), NOT_FOUND, OK, OK, NOT_FOUND}},
    {"",     "k=1", {1, false}, "k=1", {OK, DUPLICATE, DUPLICATE, OK_TO("-k=1"), OK, OK, NOT_FOUND}},
    {"k=1",  NULL,  {1, false}, "k=1", {OK, DUPLICATE, DUPLICATE, OK_TO("-k=1"), MISMATCH, OK_TO(""), MISMATCH}},
    {"-k=1", NULL,  {1, true},  "",    {OK, DUPLICATE, MERGED, MISMATCH, OK_TO(""), OK_TO(""), OK_TO("k=1")}},
};
// clang-format on

/* Entries on both sides of k, which no call may disturb: before it, then after it. In a non-unique
 * index they are other rows of the same key. */
static const struct neighbours {
    const char *cold[2], *overlay[2], *scan[2];
} neighbours[] = {
    [DT_UNIQUE] = {{"j=1", "k_=1 l=1"}, {"=1", "-k_=1"}, {"=1 j=1", "l=1"}},
    [DT_NONUNIQUE] = {{"k=0", "k=2 k=3"}, {"-k=0", "-k=2 k=4"}, {"", "k=3 k=4"}},
};

struct joined {
    char listing[64];
};

static const char *between(const char *const sides[2], const char *middle, struct joined *room)
{
    snprintf(room->listing, sizeof room->listing, "%s%s%s%s%s", sides[0], *sides[0] ? " " : "",
             middle, *middle ? " " : "", sides[1]);
    return room->listing;
}

static void compose_state(struct rig *rig, const struct state *state)
{
    const struct neighbours *around = &neighbours[rig->kind];
    struct joined cold, overlay;
    rig_compose(rig, between(around->cold, state->cold, &cold),
                between(around->overlay, state->overlay, &overlay));
}

static void assert_state(const struct rig *rig, const char *cold, const char *overlay)
{
    const struct neighbours *around = &neighbours[rig->kind];
    struct joined room;
    assert_layers(rig, between(around->cold, cold, &room),
                  between(around->overlay, overlay, &room));
}

static void for_each_state(dt_index_kind kind, void (*check)(struct rig *, const struct state *))
{
    static const char *const any_cold[] = {"", "k=1", "k=2"};
    const bool unique = kind == DT_UNIQUE;
    const struct state *states = unique ? unique_states : pair_states;
    const size_t count = (unique ? sizeof unique_states : sizeof pair_states) / sizeof *states;
    struct rig rig = rig_open(kind);
    for (size_t i = 0; i < count; i++) {
        const size_t variants = states[i].cold ? 1 : unique ? 3 : 2;
        for (size_t variant = 0; variant < variants; variant++) {
            struct state state = states[i];
            state.cold = state.cold ? state.cold : any_cold[variant];
            print_message("overlay \"%s\" over cold \"%s\"\n", state.overlay, state.cold);
            check(&rig, &state);
        }
    }
    rig_close(&rig);
}

static dt_status perform(const struct rig *rig, enum operation operation, dt_owner *owner)
{
    switch (operation) {
    case LOOKUP:
        return rig_lookup(rig, text("k"), 1, owner);
    case INSERT:
        return rig_insert(rig, text("k"), 1, 0, owner);
    case INSERT_MERGING:
        return rig_insert(rig, text("k"), 1, DT_MERGE_DELETED, owner);
    case MASK:
        return rig_mask(rig, text("k"), 1);
    case COMPARE_DELETE:
        return rig_compare_delete(rig, text("k"), 1, 0);
    case COMPARE_DELETE_IGNORING_MASK:
        return rig_compare_delete(rig, text("k"), 1, DT_IGNORE_MASK);
    default:
        return dt_nonunique_mask_as_active(rig->index, text("k"), 1);
    }
}

static void check_cell(struct rig *rig, const struct state *state, enum operation operation)
{
    const struct cell *cell = &state->cells[operation];
    compose_state(rig, state);
    const uint64_t fingerprint = rig_fingerprint(rig), touched = rig_blocks_touched(rig);

    dt_owner owner = {99, !state->owner.deleted};
    const dt_status status = perform(rig, operation, &owner);
    if (status != cell->status)
        test_failed(__FILE__, __LINE__, "operation %d gave %s, not %s", operation,
                    dt_status_name(status), dt_status_name(cell->status));
    if (status == DT_DUPLICATE || (operation == LOOKUP && status == DT_OK))
        assert_owner(owner, state->owner.row_id, state->owner.deleted);

    if (*state->overlay || operation >= COMPARE_DELETE)
        assert_int_equal(rig_blocks_touched(rig), touched);
    else if (*state->cold)
        assert_that(rig_blocks_touched(rig) > touched);
    assert_state(rig, state->cold, cell->overlay ? cell->overlay : state->overlay);
    assert_int_equal(rig_fingerprint(rig), fingerprint);
}

static void check_operations(struct rig *rig, const struct state *state)
{
    const enum operation end = rig->kind == DT_UNIQUE ? MASK_AS_ACTIVE : OPERATION_COUNT;
    for (enum operation operation = LOOKUP; operation < end; operation++)
        check_cell(rig, state, operation);
}

static void point_operations_follow_the_table_and_change_only_the_overlay(void **state)
{
    for_each_state(kind_under_test(state), check_operations);
}

static void check_scans(struct rig *rig, const struct state *state)
{
    compose_state(rig, state);
    const uint64_t fingerprint = rig_fingerprint(rig);
    struct joined room;
    const char *expected = between(neighbours[rig->kind].scan, state->scan, &room);
    assert_scan(rig, "(*,*)", 0, expected);
    assert_int_equal(rig_count(rig, NULL), (rig->kind == DT_UNIQUE ? 3 : 2) + !!*state->scan);
    if (rig->kind == DT_NONUNIQUE) {
        dt_cursor *cursor;
        assert_ok(dt_nonunique_lookup(rig->index, text("k"), &cursor));
        assert_string_equal(listing_of_rest(cursor), expected);
        dt_cursor_close(cursor);
    }
    assert_int_equal(rig_fingerprint(rig), fingerprint);

    rig_absorb(rig);
    assert_layers(rig, expected, "");
}

static void a_scan_shows_each_live_entry_once_and_an_absorb_keeps_just_those(void **state)
{
    for_each_state(kind_under_test(state), check_scans);
}

static void check_exchanges(struct rig *rig, const struct state *state)
{
    for (unsigned choice = 0; choice < 8; choice++) {
        const dt_owner expected = {1 + (choice & 1), choice & 2}, desired = {3, choice & 4};
        const bool equal =
            expected.row_id == state->owner.row_id && expected.deleted == state->owner.deleted;
        const dt_status refusal = *state->overlay || *state->cold ? DT_MISMATCH : DT_NOT_FOUND;
        compose_state(rig, state);
        const uint64_t fingerprint = rig_fingerprint(rig), touched = rig_blocks_touched(rig);
        assert_status(dt_unique_compare_exchange(rig->index, text("k"), expected, desired),
                      equal ? DT_OK : refusal);
        if (*state->overlay)
            assert_int_equal(rig_blocks_touched(rig), touched);
        const char *exchanged = desired.deleted ? "-k=3" : "k=3";
        assert_state(rig, state->cold, equal ? exchanged : state->overlay);
        assert_int_equal(rig_fingerprint(rig), fingerprint);
    }
}

static void exchange_succeeds_only_on_what_a_lookup_would_give(void **state)
{
    (void)state;
    for_each_state(DT_UNIQUE, check_exchanges);
}

static void a_shadow_of_a_later_owner_deletes_the_first_owner_too(void **state)
{
    (void)state;
    struct rig rig = rig_open(DT_UNIQUE);
    rig_compose(&rig, "k=1", "");
    assert_ok(dt_unique_compare_exchange(rig.index, text("k"), (dt_owner){1, false},
                                         (dt_owner){2, false}));
    assert_ok(rig_mask(&rig, text("k"), 2));
    rig_absorb(&rig);
    assert_layers(&rig, "", "");
    rig_reopen(&rig);
    dt_owner owner;
    assert_status(dt_unique_lookup(rig.index, text("k"), &owner), DT_NOT_FOUND);
    rig_close(&rig);
}

static void undoing_the_reuse_of_a_deleted_key_restores_its_shadow(void **state)
{
    (void)state;
    const dt_owner shadow = {1, true}, successor = {2, false};
    struct rig rig = rig_open(DT_UNIQUE);
    rig_compose(&rig, "k=1", "");
    assert_ok(rig_mask(&rig, text("k"), 1));
    assert_ok(dt_unique_compare_exchange(rig.index, text("k"), shadow, successor));
    assert_ok(dt_unique_compare_exchange(rig.index, text("k"), successor, shadow));
    dt_owner owner;
    assert_ok(dt_unique_lookup(rig.index, text("k"), &owner));
    assert_owner(owner, 1, true);
    rig_close(&rig);
}

static void rolling_back_a_delete_uncovers_the_cold_entry(void **state)
{
    struct rig rig = rig_open(kind_under_test(state));
    rig_compose(&rig, "k=1", "");
    assert_ok(rig_mask(&rig, text("k"), 1));
    assert_scan(&rig, "(*,*)", 0, "");
    assert_ok(rig_compare_delete(&rig, text("k"), 1, 0));
    assert_scan(&rig, "(*,*)", 0, "k=1");
    assert_status(rig_insert(&rig, text("k"), 1, 0, NULL), DT_DUPLICATE);
    rig_close(&rig);
}

static void lookup_many_answers_for_each_key_in_the_order_given(void **state)
{
    (void)state;
    struct rig rig = rig_open(DT_UNIQUE);
    rig_compose(&rig, "=9 a=1 b=2 c=3", "-b=2 c=4 d=5");
    const dt_bytes keys[] = {text("d"), text("x"), text("c"), text("b"),
                             text("a"), {NULL, 0}, text("a")};
    const dt_owner expected[] = {{5, false}, {0, false}, {4, false}, {2, true},
                                 {1, false}, {9, false}, {1, false}};
    dt_owner owners[7];
    bool found[7] = {false, true};
    assert_ok(dt_unique_lookup_many(rig.index, keys, 7, owners, found));
    for (size_t i = 0; i < 7; i++) {
        assert_that(found[i] == (i != 1));
        if (found[i])
            assert_owner(owners[i], expected[i].row_id, expected[i].deleted);
    }
    assert_ok(dt_unique_lookup_many(rig.index, keys, 0, owners, found));
    rig_close(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        test_of_both_kinds(point_operations_follow_the_table_and_change_only_the_overlay),
        test_of_both_kinds(a_scan_shows_each_live_entry_once_and_an_absorb_keeps_just_those),
        cmocka_unit_test(exchange_succeeds_only_on_what_a_lookup_would_give),
        cmocka_unit_test(a_shadow_of_a_later_owner_deletes_the_first_owner_too),
        cmocka_unit_test(undoing_the_reuse_of_a_deleted_key_restores_its_shadow),
        test_of_both_kinds(rolling_back_a_delete_uncovers_the_cold_entry),
        cmocka_unit_test(lookup_many_answers_for_each_key_in_the_order_given),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
