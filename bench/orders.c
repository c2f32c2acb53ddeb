#include "orders.h"

#include "util.h"

#include <inttypes.h>
#include <stdio.h>

#define FIRST_PLACED INT64_C(1700000000000000)
#define SECOND 1000000

struct order order_make(size_t id, size_t customers)
{
    static const char *const statuses[] = {"delivered", "delivered", "delivered", "shipped",
                                           "paid",      "cancelled", "returned"};
    static const char *const streets[] = {"Mill Lane", "Station Road",    "High Street",
                                          "The Green", "Victoria Avenue", "Old Harbour Way"};
    static const char *const wishes[] = {"ring twice", "leave with a neighbour", "gift wrap",
                                         "call before delivery", "side door"};
    uint64_t state = scramble(id);
    struct order order = {.id = (int64_t)id};
    snprintf(order.reference, sizeof order.reference, "ord-%016" PRIx64, state);
    order.customer = (int64_t)random_below(&state, customers);
    order.placed = FIRST_PLACED + order.id * SECOND + (int64_t)random_below(&state, SECOND);
    order.amount = (double)(100 + random_below(&state, 100000)) / 100;
    order.status = statuses[random_below(&state, COUNT_OF(statuses))];
    unsigned house = 1 + (unsigned)random_below(&state, 300);
    const char *street = streets[random_below(&state, COUNT_OF(streets))];
    snprintf(order.note, sizeof order.note, "%u %s: %s", house, street,
             wishes[random_below(&state, COUNT_OF(wishes))]);
    return order;
}

struct order *orders_make(size_t first_id, size_t count, size_t customers)
{
    struct order *orders = allocate(count, sizeof *orders);
    for (size_t i = 0; i < count; i++)
        orders[i] = order_make(first_id + i, customers);
    return orders;
}

void order_values(const struct order *order, dt_value *values)
{
    values[ID] = dt_int(order->id);
    values[REFERENCE] = dt_text(order->reference);
    values[CUSTOMER] = dt_int(order->customer);
    values[PLACED] = dt_int(order->placed);
    values[AMOUNT] = dt_double(order->amount);
    values[STATUS] = dt_text_sized(order->status, strlen(order->status));
    values[NOTE] = dt_text(order->note);
}

void digest_orders(struct digest *digest, const struct order *orders, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        dt_value values[ORDER_COLUMNS];
        order_values(&orders[i], values);
        digest_order(digest, values);
    }
}
