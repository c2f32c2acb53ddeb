/* Usage: crash_test STORE LOG, two paths where nothing exists yet. $DT_SEED chooses another run.
 *
 * A child process works on the engine until a SIGKILL ends it. The engine must then recover to the
 * last commit that returned, or to the one that was under way. */
#include <inttypes.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "engine.h"

enum { KILLS = 20, USERS = 2000, BUSY_USERS = 20, CITIES = 7, NOWHERE = 0 };

struct model {
    uint8_t city_of[USERS];
};

/* Shared with the child. A commit takes two ticks, and makes the other model the committed one. */
struct witness {
    atomic_uint ticks;
    struct model models[2];
    atomic_bool is_checkpointing;
};

static const char *store_path, *log_path;
static uint64_t random_state;

static void require(bool holds, const char *claim)
{
    if (!holds) {
        fprintf(stderr, "FAILED: %s\n", claim);
        exit(1);
    }
}

static unsigned random_below(unsigned limit)
{
    random_state = random_state * 6364136223846793005 + 1442695040888963407;
    return (unsigned)(random_state >> 33) % limit;
}

static struct user user_in(unsigned number, unsigned city)
{
    struct user user = {0};
    snprintf(user.email, sizeof user.email, "%u@example.org", number);
    snprintf(user.city, sizeof user.city, "city %u", city);
    return user;
}

/* Through both indexes. */
static bool agrees(const struct engine *engine, const struct model *model)
{
    size_t residents[1 + CITIES] = {0};
    for (unsigned number = 0; number < USERS; number++) {
        const unsigned city = model->city_of[number];
        struct user wanted = user_in(number, city), found;
        if (engine_find(engine, wanted.email, &found) ? memcmp(&found, &wanted, sizeof found) != 0
                                                      : city != NOWHERE)
            return false;
        residents[city]++;
    }
    for (unsigned city = 1; city <= CITIES; city++) {
        static struct user users[USERS + 1];
        if (engine_list(engine, user_in(0, city).city, users, USERS + 1) != residents[city])
            return false;
        for (size_t i = 0; i < residents[city]; i++)
            if (model->city_of[strtoul(users[i].email, NULL, 10)] != city)
                return false;
    }
    return true;
}

/* Half of the changes go to a few users, so that one email often passes from row to row. */
static void change_someone(struct engine *engine, struct model *model)
{
    const unsigned number = random_below(random_below(2) ? USERS : BUSY_USERS);
    const unsigned city = random_below(2) ? NOWHERE : 1 + random_below(CITIES);
    const struct user user = user_in(number, city);
    const bool exists = model->city_of[number] != NOWHERE;
    if (city == NOWHERE)
        require(engine_delete(engine, user.email) == exists, "a delete finds just the live users");
    else
        require(engine_insert(engine, &user) != exists, "an insert takes just the free emails");
    if (city == NOWHERE || !exists)
        model->city_of[number] = (uint8_t)city;
}

static void run_transaction(struct engine *engine, struct witness *witness, unsigned rarity)
{
    const unsigned committed = witness->ticks / 2 % 2;
    witness->models[!committed] = witness->models[committed];
    for (unsigned steps = 1 + random_below(MAX_TRANSACTION); steps > 0; steps--) {
        change_someone(engine, &witness->models[!committed]);
        if (random_below(rarity) == 0) {
            witness->is_checkpointing = true;
            engine_checkpoint(engine);
            witness->is_checkpointing = false;
        }
    }
    if (random_below(3) == 0) {
        engine_rollback(engine);
        return;
    }
    witness->ticks++;
    engine_commit(engine);
    witness->ticks++;
}

/* A timer sends the signal, so that it can arrive in the middle of any call. */
static _Noreturn void work_until_killed(struct witness *witness)
{
    struct engine engine;
    engine_open(&engine, store_path, log_path);
    for (unsigned transactions = random_below(12); transactions > 0; transactions--)
        run_transaction(&engine, witness, 200);
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGKILL};
    const struct itimerspec delay = {.it_value.tv_nsec = 1 + random_below(2000000)};
    timer_t timer;
    require(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0 &&
                timer_settime(timer, 0, &delay, NULL) == 0,
            "the timer starts");
    for (;;)
        run_transaction(&engine, witness, 100);
}

/* Returns how many records the recovery had to replay. */
static uint64_t crash_and_recover(struct witness *witness)
{
    witness->is_checkpointing = false;
    fflush(stdout);
    const pid_t child = fork();
    if (child == 0)
        work_until_killed(witness);
    int status;
    require(child > 0 && waitpid(child, &status, 0) == child && WIFSIGNALED(status) &&
                WTERMSIG(status) == SIGKILL,
            "the child works until it is killed");
    random_state += random_below(UINT32_MAX); /* the next child must not repeat this one */

    struct engine engine;
    engine_open(&engine, store_path, log_path);
    if (witness->ticks % 2 == 1)
        witness->ticks += agrees(&engine, &witness->models[witness->ticks / 2 % 2]) ? -1U : 1U;
    require(agrees(&engine, &witness->models[witness->ticks / 2 % 2]),
            "recovery gives the committed state");
    engine_close(&engine);
    return engine.log.count - engine.checkpointed;
}

static bool has_overlay(dt_index *index)
{
    dt_cursor *cursor;
    check(dt_index_scan(index, NULL, DT_SCAN_OVERLAY | DT_SCAN_DELETED, &cursor));
    const dt_status status = check(dt_cursor_next(cursor, &(dt_entry){0}));
    dt_cursor_close(cursor);
    return status != DT_END;
}

/* The rollback must not put back a shadow that the checkpoint has made needless. */
static void roll_back_across_a_checkpoint(struct engine *engine)
{
    const struct user visitor = user_in(USERS, 1);
    require(engine_insert(engine, &visitor) && engine_delete(engine, visitor.email),
            "a new user comes and goes");
    engine_commit(engine);
    require(engine_insert(engine, &visitor), "a deleted user's email is free");
    engine_checkpoint(engine);
    engine_rollback(engine);
}

static void run_without_a_crash(struct witness *witness)
{
    struct engine engine;
    engine_open(&engine, store_path, log_path);
    for (int i = 0; i < 20; i++)
        run_transaction(&engine, witness, 100);
    const uint64_t checkpointed = engine.checkpointed;
    for (int i = 0; i < 1000 && engine.checkpointed == checkpointed; i++)
        run_transaction(&engine, witness, UINT32_MAX);
    require(engine.checkpointed > checkpointed, "a full overlay brings on a checkpoint");
    roll_back_across_a_checkpoint(&engine);
    engine_checkpoint(&engine);
    require(!has_overlay(engine.by_email) && !has_overlay(engine.by_city) &&
                !dt_store_checkpoint_due(engine.store),
            "a checkpoint between transactions empties the overlay");
    require(agrees(&engine, &witness->models[witness->ticks / 2 % 2]), "the cold layer has it all");
    engine_close(&engine);
    check(dt_file_check(store_path, NULL));
}

int main(int argc, char **argv)
{
    require(argc == 3, "usage: crash_test STORE LOG");
    store_path = argv[1];
    log_path = argv[2];
    const char *seed = getenv("DT_SEED");
    random_state = seed ? strtoull(seed, NULL, 0) : 1;
    printf("seed %" PRIu64 "\n", random_state);
    struct witness *witness =
        mmap(NULL, sizeof *witness, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    require(witness != MAP_FAILED, "there is memory to share");

    uint64_t replayed = 0;
    unsigned in_checkpoints = 0;
    for (int i = 0; i < KILLS; i++) {
        replayed += crash_and_recover(witness);
        in_checkpoints += witness->is_checkpointing;
    }
    run_without_a_crash(witness);
    printf("engine: %d kills, %u of them in checkpoints; %" PRIu64
           " records replayed; none of %u commits lost\n",
           KILLS, in_checkpoints, replayed, witness->ticks / 2);
    return 0;
}
