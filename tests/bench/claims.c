/* The twin of claims.self, with prepared statements on a database in memory. Each kind of work is one transaction. */

#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { ROWS = 200000 };

static sqlite3 *database;
static char tenants[100][16];
static const char *states[] = {"open", "approved", "paid"};

static sqlite3_stmt *prepare(const char *text) {
    sqlite3_stmt *statement;
    if (sqlite3_prepare_v2(database, text, -1, &statement, NULL) != SQLITE_OK) exit(1);
    return statement;
}

/* Runs a statement, and adds up the first column of its rows. */
static long run(sqlite3_stmt *statement) {
    long sum = 0;
    while (sqlite3_step(statement) == SQLITE_ROW) sum += sqlite3_column_int64(statement, 0);
    if (sqlite3_reset(statement) != SQLITE_OK) exit(1);
    return sum;
}

static long insert(void) {
    sqlite3_stmt *statement = prepare("insert into claims values (?, ?, ?, ?, ?)");
    for (long i = 0; i < ROWS; i++) {
        sqlite3_bind_int64(statement, 1, i);
        sqlite3_bind_text(statement, 2, tenants[i * 31 % 100], -1, SQLITE_STATIC);
        sqlite3_bind_text(statement, 3, states[i % 3], -1, SQLITE_STATIC);
        sqlite3_bind_int64(statement, 4, i * 7919 % 100003);
        sqlite3_bind_int64(statement, 5, i * 104729 % 1000003);
        run(statement);
    }
    return run(prepare("select count(*) from claims"));
}

static long look_up(void) {
    sqlite3_stmt *statement = prepare("select amount from claims where id = ?");
    long sum = 0;
    for (long i = 0; i < ROWS; i++) {
        sqlite3_bind_int64(statement, 1, i * 7919 % ROWS);
        sum += run(statement);
    }
    return sum;
}

/* A page has whole rows, as it does in dself. */
static long page(void) {
    sqlite3_stmt *statement = prepare(
        "select amount, id, due from claims where tenant = ? and state = 'open' and amount >= ? order by amount limit 20");
    long sum = 0;
    for (long i = 0; i < ROWS; i++) {
        sqlite3_bind_text(statement, 1, tenants[i % 100], -1, SQLITE_STATIC);
        sqlite3_bind_int64(statement, 2, i * 7919 % 90000);
        sum += run(statement);
    }
    return sum;
}

static long assign(void) {
    sqlite3_stmt *statement = prepare("update claims set amount = ? where id = ?");
    for (long i = 0; i < ROWS; i++) {
        sqlite3_bind_int64(statement, 1, i * 613 % 100003);
        sqlite3_bind_int64(statement, 2, i * 7919 % ROWS);
        run(statement);
    }
    return run(prepare("select max(amount) from claims where tenant = 'tenant0' and state = 'open'"));
}

static void measure(const char *name, long (*work)(void)) {
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    run(prepare("begin"));
    long sum = work();
    run(prepare("commit"));
    clock_gettime(CLOCK_MONOTONIC, &end);
    printf("%s ms %f\n%s sum %ld\n", name, (end.tv_sec - start.tv_sec) * 1e3 + (end.tv_nsec - start.tv_nsec) / 1e6, name, sum);
}

int main(void) {
    for (int i = 0; i < 100; i++) snprintf(tenants[i], sizeof tenants[i], "tenant%d", i);
    sqlite3_open(":memory:", &database);
    run(prepare("create table claims (id integer, tenant text, state text, amount integer, due integer)"));
    run(prepare("create unique index by_id on claims (id)"));
    run(prepare("create index queue on claims (tenant, state, amount)"));
    run(prepare("create index by_due on claims (due)"));
    measure("insert", insert);
    measure("lookUp", look_up);
    measure("page", page);
    measure("assign", assign);
    return 0;
}
