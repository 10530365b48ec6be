// book-load TO_PORT PROBE_PORT ORDERS: fills a book with ORDERS orders, says "ready", and then sends a million messages
// a second that keep it that size, until its standard input ends. Every 100 µs one of them is a trade that bears its own
// sending time. For each trade that comes back on PROBE_PORT it prints that time and the delay, in nanoseconds. The delay
// ends at the kernel's timestamp, so it leaves out this program's own waits for a core.
// With TWIN_PORT and RATE after ORDERS, every packet goes to that port too, and the full book gets RATE messages a second.
#include "live.h"
#include <poll.h>

enum { TICK_NS = 100000, PER_TICK = 100, PER_PACKET = 34, SYMBOLS = 1000, MAX_PROBES = 1 << 20 };
enum { ADD_BYTES = 36, DELETE_BYTES = 19, TRADE_BYTES = 44, MATCH = 36 };

static uint8_t packet[SLOT];
static unsigned length = MOLD_HEADER, count;
static uint64_t sequence = 1, added, deleted;
static int out, twin = -1, per_tick = PER_TICK;

static int64_t wall_ns(void) {
  struct timespec time;
  clock_gettime(CLOCK_REALTIME, &time);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static void flush(void) {
  write_header(packet, sequence, count);
  send(out, packet, length, 0);
  if (twin >= 0) send(twin, packet, length, 0);
  sequence += count;
  length = MOLD_HEADER;
  count = 0;
}

// Like real ones, the references share their low bits.
static uint8_t *append(char type, unsigned size, uint64_t order) {
  if (count == PER_PACKET) flush();
  uint8_t *message = memset(packet + length + 2, 0, size);
  uint64_t reference = htobe64(4 * order + 1);
  write16(packet + length, size);
  message[0] = type;
  write16(message + 1, 1 + order % SYMBOLS);
  memcpy(message + 11, &reference, 8);
  if (size >= ADD_BYTES) {
    message[19] = "BS"[order / SYMBOLS % 2];
    write16(message + 22, 100);
    memcpy(message + 24, "S       ", 8);
    for (unsigned digit = 0, rest = order % SYMBOLS; digit < 3; digit++, rest /= 10) message[25 + digit] = 'A' + rest % 10;
    write16(message + 34, 10000 + order % 997);
  }
  length += 2 + size;
  count++;
  return message;
}

static void send_tick(uint64_t orders) {
  for (int i = 1; i < per_tick; i++) {
    if (added - deleted < orders) append('A', ADD_BYTES, added++);
    else append('D', DELETE_BYTES, deleted++);
  }
  uint8_t *trade = append('P', TRADE_BYTES, 0);
  int64_t now = wall_ns();
  memcpy(trade + MATCH, &now, 8);
  flush();
}

static int64_t sent_at[MAX_PROBES], delays[MAX_PROBES];
static int probes;

static void read_probes(int in) {
  uint8_t reply[SLOT], control[64];
  for (;;) {
    struct iovec vector = {reply, sizeof reply};
    struct msghdr header = {.msg_iov = &vector, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};
    ssize_t got = recvmsg(in, &header, MSG_DONTWAIT);
    if (got < 0) return;
    struct timespec arrival;
    memcpy(&arrival, CMSG_DATA(CMSG_FIRSTHDR(&header)), sizeof arrival);
    for (uint8_t *at = reply + MOLD_HEADER; at < reply + got && probes < MAX_PROBES; at += 2 + read16(at), probes++) {
      memcpy(&sent_at[probes], at + 2 + MATCH, 8);
      delays[probes] = arrival.tv_sec * 1000000000LL + arrival.tv_nsec - sent_at[probes];
    }
  }
}

int main(int argc, char **argv) {
  check(argc == 4 || argc == 6, "usage");
  if (argc == 6) twin = connect_to(SOCK_DGRAM, atoi(argv[4]));
  out = connect_to(SOCK_DGRAM, atoi(argv[1]));
  int in = listen_on(atoi(argv[2]), 32 << 20), on = 1, is_full = 0;
  check(setsockopt(in, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof on) == 0, "SO_TIMESTAMPNS");
  uint64_t orders = atoll(argv[3]), ticks = 0;
  struct pollfd input = {.fd = 0, .events = POLLIN};
  const struct timespec nap = {0, TICK_NS / 2};
  for (int64_t start = now_ns(); ppoll(&input, 1, &nap, NULL) == 0;) {
    for (; (now_ns() - start) / TICK_NS > (int64_t)ticks; ticks++) send_tick(orders);
    read_probes(in);
    if (is_full || !(is_full = added >= orders)) continue;
    if (argc == 6) per_tick = atoll(argv[5]) * TICK_NS / 1000000000;
    fputs("ready\n", stderr);
  }
  usleep(300000);
  read_probes(in);
  printf("%llu\n", (unsigned long long)ticks);
  for (int i = 0; i < probes; i++) printf("%lld %lld\n", (long long)sent_at[i], (long long)delays[i]);
}
