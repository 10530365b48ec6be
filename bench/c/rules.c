// The baselines for `filter`: each rule as a straight loop over a BinaryFILE of ITCH 5.0, written for that rule alone.
// They trust the file, keep no directory but for the one symbol, and group by locate.
// Usage: rules RULE INPUT [OUTPUT]. It prints the number of messages that the rule takes.
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { READ_BYTES = 256 * 1024, MAX_BLOCK_BYTES = 2 + 65535, LOCATES = 65536, WINDOW = 50 };
static const uint64_t SECOND_NS = 1000000000;
static const uint8_t PRICE_AT[256] = {['A'] = 32, ['F'] = 32, ['P'] = 32, ['C'] = 32, ['U'] = 31, ['Q'] = 27};
// Q has eight bytes of shares, of which these are the low four.
static const uint8_t SHARES_AT[256] = {
    ['A'] = 20, ['F'] = 20, ['P'] = 20, ['E'] = 19, ['C'] = 19, ['X'] = 19, ['U'] = 27, ['Q'] = 15};

static inline uint32_t read16(const uint8_t *at) { return (uint32_t)at[0] << 8 | at[1]; }
static inline uint32_t read32(const uint8_t *at) { uint32_t v; memcpy(&v, at, 4); return __builtin_bswap32(v); }
static inline uint64_t read64(const uint8_t *at) { uint64_t v; memcpy(&v, at, 8); return __builtin_bswap64(v); }
static inline uint32_t locate(const uint8_t *m) { return read16(m + 1); }
static inline uint64_t time_ns(const uint8_t *m) { return read64(m + 5) >> 16; }
static inline uint32_t price(const uint8_t *m) { return read32(m + PRICE_AT[m[0]]); }
static inline uint32_t shares(const uint8_t *m) { return read32(m + SHARES_AT[m[0]]); }

// stock == GOOGL
static inline bool symbol(const uint8_t *m) {
  static bool wanted[LOCATES];
  if (__builtin_expect(m[0] == 'R', 0)) wanted[locate(m)] = memcmp(m + 11, "GOOGL   ", 8) == 0;
  return __builtin_expect(wanted[locate(m)], 0);
}

// price > 50
static inline bool threshold(const uint8_t *m) { return (PRICE_AT[m[0]] != 0) & (price(m) > 500000); }

// price > avg(price, 50, by stock)
static inline bool average(const uint8_t *m) {
  static struct { uint64_t sum; uint32_t count, next, prices[WINDOW]; } windows[LOCATES];
  if (!PRICE_AT[m[0]]) return false;
  __auto_type w = &windows[locate(m)];
  w->sum += (uint64_t)price(m) - w->prices[w->next];
  w->prices[w->next] = price(m);
  w->next = w->next + 1 == WINDOW ? 0 : w->next + 1;
  w->count += w->count < WINDOW;
  return (uint64_t)price(m) * w->count > w->sum;
}

// sum(shares, tumbling 1s, by stock) > 1000
static inline bool tumbling(const uint8_t *m) {
  static struct { uint64_t sum, second; } windows[LOCATES];
  if (!SHARES_AT[m[0]]) return false;
  __auto_type w = &windows[locate(m)];
  const uint64_t second = time_ns(m) / SECOND_NS;
  w->sum = (w->second == second ? w->sum : 0) + shares(m);
  w->second = second;
  return w->sum > 1000;
}

// price > 1.001 * vwap(5s, by stock)
static inline bool vwap(const uint8_t *m) {
  enum { QUEUE = 1 << 20 };
  static struct { uint64_t time, amount; uint32_t shares, locate; } queue[QUEUE];
  static struct { uint64_t amount, shares; } sums[LOCATES];
  static uint32_t head, tail;
  if (!PRICE_AT[m[0]]) return false;
  const uint64_t now = time_ns(m);
  for (; head != tail && now - queue[head].time >= 5 * SECOND_NS; head = (head + 1) % QUEUE) {
    sums[queue[head].locate].amount -= queue[head].amount;
    sums[queue[head].locate].shares -= queue[head].shares;
  }
  __auto_type sum = &sums[locate(m)];
  queue[tail].time = now;
  queue[tail].locate = locate(m);
  sum->amount += queue[tail].amount = (uint64_t)price(m) * shares(m);
  sum->shares += queue[tail].shares = shares(m);
  tail = (tail + 1) % QUEUE;
  if (tail == head) abort();
  return (__uint128_t)price(m) * sum->shares * 1000 > (__uint128_t)sum->amount * 1001;
}

// price <= min(price, 50, by stock)
static inline bool minimum(const uint8_t *m) {
  enum { RING = 64 };
  static struct { uint32_t count, head, tail; struct { uint32_t price, number; } ring[RING]; } windows[LOCATES];
  if (!PRICE_AT[m[0]]) return false;
  __auto_type w = &windows[locate(m)];
  w->count++;
  if (w->head != w->tail && w->count - w->ring[w->head % RING].number >= WINDOW) w->head++;
  while (w->head != w->tail && w->ring[(w->tail - 1) % RING].price >= price(m)) w->tail--;
  w->ring[w->tail % RING].price = price(m);
  w->ring[w->tail++ % RING].number = w->count;
  return price(m) <= w->ring[w->head % RING].price;
}

// price > last, and then last <- set(price)
static inline bool variable(const uint8_t *m) {
  static uint32_t last;
  if (!PRICE_AT[m[0]]) return false;
  const bool rose = price(m) > last;
  last = price(m);
  return rose;
}

// The orders, open-addressed with linear probing. Reference 0 marks an empty slot.
enum { ORDER_BITS = 22, ORDER_MASK = (1 << ORDER_BITS) - 1 };
typedef struct { uint64_t ref; uint32_t shares, price, mpid, entry; uint16_t locate; uint8_t side; } Order;
static Order orders[ORDER_MASK + 1];

static inline uint32_t home(uint64_t ref) { return ref * 0x9e3779b97f4a7c15 >> (64 - ORDER_BITS); }

static inline Order *find(uint64_t ref) {
  uint32_t slot = home(ref);
  while (orders[slot].ref != 0 && orders[slot].ref != ref) slot = (slot + 1) & ORDER_MASK;
  return &orders[slot];
}

static inline void vacate(Order *order) {
  uint32_t hole = order - orders;
  for (uint32_t next = (hole + 1) & ORDER_MASK; orders[next].ref != 0; next = (next + 1) & ORDER_MASK) {
    if (((next - home(orders[next].ref)) & ORDER_MASK) < ((next - hole) & ORDER_MASK)) continue;
    orders[hole] = orders[next];
    hole = next;
  }
  orders[hole].ref = 0;
}

// Follows the orders whose add is wanted, and tells whether a message is about one of them.
static inline bool follow(const uint8_t *m, bool is_wanted) {
  static uint32_t entries;
  const uint64_t ref = read64(m + 11);
  if (m[0] == 'A' || m[0] == 'F') {
    if (is_wanted)
      *find(ref) = (Order){ref, shares(m), price(m), m[0] == 'F' ? read32(m + 36) : 0, entries++, locate(m), m[19]};
    return is_wanted;
  }
  if (m[0] != 'D' && m[0] != 'U' && m[0] != 'E' && m[0] != 'C' && m[0] != 'X')
    return is_wanted || m[0] == 'S' || m[0] == 'R' || m[0] == 'H' || m[0] == 'V' || m[0] == 'W';
  Order *order = find(ref);
  Order old = *order;
  if (old.ref == 0) return false;
  if (m[0] != 'D' && m[0] != 'U' && shares(m) < old.shares) order->shares -= shares(m);
  else vacate(order);
  if (m[0] == 'U')
    *find(read64(m + 19)) = (Order){read64(m + 19), shares(m), price(m), old.mpid, entries++, old.locate, old.side};
  return true;
}

// A book port with side == B
static inline bool book_port(const uint8_t *m) {
  return follow(m, (m[0] == 'A' || m[0] == 'F' || m[0] == 'P') && m[19] == 'B');
}

// resting.price > 50 and type == E, for which every order is kept
static inline bool books(const uint8_t *m) {
  const Order *order = m[0] == 'E' ? find(read64(m + 11)) : NULL;
  const bool is_above = order != NULL && order->ref != 0 && order->price > 500000;
  follow(m, true);
  return is_above;
}

static inline __attribute__((always_inline)) int run(bool takes(const uint8_t *), int in, FILE *out) {
  static uint8_t input[READ_BYTES + 2 * MAX_BLOCK_BYTES] __attribute__((aligned(64)));
  size_t kept = 0, taken = 0;
  for (ssize_t count; (count = read(in, input + kept, READ_BYTES)) > 0;) {
    const uint8_t *at = input, *end = input + kept + count;
    for (const uint8_t *next; (next = at + 2 + read16(at)) <= end; at = next) {
      const bool is_taken = takes(at + 2);
      taken += is_taken;
      if (out != NULL && is_taken) fwrite_unlocked(at, 1, next - at, out);
    }
    kept = end - at;
    memmove(input, at, kept);
  }
  printf("%zu\n", taken);
  return (out != NULL && fclose(out) != 0) || kept != 0;
}

int main(int argc, char **argv) {
  static char output_buffer[READ_BYTES];
  if (argc < 3) return 2;
  int in = open(argv[2], O_RDONLY);
  FILE *out = argc > 3 ? fopen(argv[3], "w") : NULL;
  if (in < 0 || (argc > 3 && out == NULL)) return perror("open"), 1;
  if (out != NULL) setvbuf(out, output_buffer, _IOFBF, sizeof output_buffer);
#define RULE(name) if (strcmp(argv[1], #name) == 0) return out == NULL ? run(name, in, NULL) : run(name, in, out)
  RULE(symbol);
  RULE(threshold);
  RULE(average);
  RULE(tumbling);
  RULE(vwap);
  RULE(minimum);
  RULE(variable);
  RULE(book_port);
  RULE(books);
  return 2;
}
