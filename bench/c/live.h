// What the live baselines and load generators share. Sockets are on loopback, unless LOCAL_ADDRESS and
// PEER_ADDRESS name the two ends of a veth pair.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <endian.h>
#include <fcntl.h>
#include <netinet/udp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum { MOLD_HEADER = 20, MOLD_SEQUENCE = 10, MOLD_COUNT = 18, MOLD_END = 0xffff, MTU = 1400, SLOT = 2048 + 64 };
// The longest ITCH message.
enum { PADDED = 50 };

static inline void check(int ok, const char *what) {
  if (ok) return;
  perror(what);
  exit(1);
}

static inline int64_t now_ns(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static inline unsigned read16(const uint8_t *at) { return at[0] << 8 | at[1]; }

static inline void write16(uint8_t *at, unsigned value) {
  at[0] = value >> 8;
  at[1] = value;
}

static inline void write_header(uint8_t *packet, uint64_t sequence, unsigned count) {
  uint64_t big_endian = htobe64(sequence);
  memcpy(packet, "BENCH00001", 10);
  memcpy(packet + MOLD_SEQUENCE, &big_endian, 8);
  write16(packet + MOLD_COUNT, count);
}

static inline uint64_t read_sequence(const uint8_t *packet) {
  uint64_t big_endian;
  memcpy(&big_endian, packet + MOLD_SEQUENCE, 8);
  return be64toh(big_endian);
}

static inline struct sockaddr_in address_in(const char *variable, int port) {
  const char *host = getenv(variable) ?: "127.0.0.1";
  return (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = inet_addr(host)};
}

static inline int listen_on(int port, int buffer_bytes) {
  int fd = socket(AF_INET, SOCK_DGRAM, 0);
  struct sockaddr_in address = address_in("LOCAL_ADDRESS", port);
  if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &buffer_bytes, sizeof buffer_bytes) < 0)
    setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &buffer_bytes, sizeof buffer_bytes);
  check(bind(fd, (struct sockaddr *)&address, sizeof address) == 0, "bind");
  return fd;
}

static inline int connect_to(int type, int port) {
  int fd = socket(AF_INET, type, 0);
  struct sockaddr_in address = address_in("PEER_ADDRESS", port);
  check(connect(fd, (struct sockaddr *)&address, sizeof address) == 0, "connect");
  return fd;
}

static inline const uint8_t *map_file(const char *path, size_t *size) {
  struct stat status;
  int fd = open(path, O_RDONLY);
  check(fd >= 0 && fstat(fd, &status) == 0, path);
  *size = status.st_size;
  return mmap(NULL, *size, PROT_READ, MAP_PRIVATE | MAP_POPULATE, fd, 0);
}

enum { BATCH = 64 };

struct batch {
  struct mmsghdr headers[BATCH];
  struct iovec vectors[BATCH];
  uint8_t packets[BATCH][SLOT];
};

static inline void prepare_batch(struct batch *batch) {
  for (int i = 0; i < BATCH; i++) {
    batch->vectors[i] = (struct iovec){batch->packets[i], SLOT};
    batch->headers[i].msg_hdr = (struct msghdr){.msg_iov = &batch->vectors[i], .msg_iovlen = 1};
  }
}

// Folds a message's length, type, locate and timestamp into a digest that depends on their order.
static inline uint64_t fold(uint64_t digest, const uint8_t *message, unsigned length) {
  uint64_t head, time;
  memcpy(&head, message, 8);
  memcpy(&time, message + 4, 8);
  return ((digest ^ head ^ length) * 0x9e3779b97f4a7c15ULL + time) * 0x100000001b3ULL;
}

struct tally {
  uint64_t messages, digest;
};

static inline void tally_message(struct tally *tally, const uint8_t *message, unsigned length) {
  tally->messages++;
  tally->digest = fold(tally->digest, message, length);
}

static inline void print_tally(const struct tally *tally) {
  printf("{\"messages\": %llu, \"digest\": \"%llx\"}", (unsigned long long)tally->messages, (unsigned long long)tally->digest);
}

// How long the load lasted, how much of that went on system calls that send, and how much later the last message came.
struct times {
  int64_t load_ns, sending_ns, drain_ns;
};

static inline void print_outcome(struct times times, const struct tally *tallies, int count) {
  printf("{\"seconds\": %f, \"sendingSeconds\": %f, \"drainSeconds\": %f, \"sinks\": [", times.load_ns / 1e9, times.sending_ns / 1e9,
         times.drain_ns / 1e9);
  for (int i = 0; i < count; i++) {
    if (i > 0) printf(", ");
    print_tally(&tallies[i]);
  }
  puts("]}");
}
