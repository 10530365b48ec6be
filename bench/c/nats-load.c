// nats-load FILE PORT MESSAGES SUBSCRIBERS LOCATES: publishes the file's messages, over and over, to a subject for each
// locate. Subscriber i takes the locates that are i modulo SUBSCRIBERS. Prints what each got, as `load` does.
// It speaks the protocol itself, in large writes and with short subjects, so the server is never short of work.
#include "live.h"

enum { CHUNK = 256 << 10, IN_FLIGHT = 200000, MAX_SUBSCRIBERS = 64 };

static struct subscriber { int fd; size_t held; char bytes[CHUNK]; } subscribers[MAX_SUBSCRIBERS];
static struct tally tallies[MAX_SUBSCRIBERS];
static uint64_t received;

static void write_all(int fd, const char *bytes, size_t length) {
  for (ssize_t wrote; length > 0; bytes += wrote, length -= wrote) check((wrote = write(fd, bytes, length)) > 0, "write");
}

static int open_client(int port, int first_locate, int step, int locates) {
  static char text[1 << 20];
  int fd = connect_to(SOCK_STREAM, port), length = sprintf(text, "CONNECT {\"verbose\":false}\r\n");
  for (int locate = first_locate; locate <= locates; locate += step) length += sprintf(text + length, "SUB %d %d\r\n", locate, locate);
  length += sprintf(text + length, "PING\r\n");
  write_all(fd, text, length);
  for (length = 0; !memmem(text, length, "PONG\r\n", 6);) {
    ssize_t got = read(fd, text + length, sizeof text - length);
    check(got > 0, "handshake");
    length += got;
  }
  return fd;
}

static void read_subscriber(struct subscriber *it) {
  ssize_t got = recv(it->fd, it->bytes + it->held, CHUNK - it->held, MSG_DONTWAIT);
  check(got != 0, "the server closed a subscriber");
  if (got < 0) return;
  char *at = it->bytes, *end = at + it->held + got;
  for (char *line_end; (line_end = memchr(at, '\n', end - at));) {
    char *next = line_end + 1;
    if (*at == 'M') {
      unsigned length = (line_end[-3] - '0') * 10 + line_end[-2] - '0';
      if (next + length + 2 > end) break;
      tally_message(&tallies[it - subscribers], (uint8_t *)next, length);
      received++;
      next += length + 2;
    } else if (*at == 'P') {
      write_all(it->fd, "PONG\r\n", 6);
    }
    at = next;
  }
  memmove(it->bytes, at, it->held = end - at);
}

int main(int argc, char **argv) {
  check(argc == 6 && atoi(argv[4]) <= MAX_SUBSCRIBERS, "usage");
  size_t size;
  const uint8_t *first = map_file(argv[1], &size), *block = first;
  int port = atoi(argv[2]), count = atoi(argv[4]), locates = atoi(argv[5]);
  uint64_t total = atoll(argv[3]), sent = 0, expected = 0;
  for (int i = 0; i < count; i++) subscribers[i].fd = open_client(port, i ? i : count, count, locates);
  int publisher = open_client(port, 1, 1, 0);
  static char chunk[CHUNK + 128], prefixes[65536][16];
  for (int locate = 0; locate <= locates; locate++) sprintf(prefixes[locate], "PUB %d ", locate & 0xffff);

  int64_t start = now_ns();
  while (sent < total || received < expected) {
    char *at = chunk;
    for (; sent < total && at - chunk < CHUNK && expected - received < IN_FLIGHT; sent++) {
      unsigned length = read16(block), locate = read16(block + 3);
      at = stpcpy(at, prefixes[locate]);
      at = mempcpy(at, (char[]){'0' + length / 10, '0' + length % 10, '\r', '\n'}, 4);
      at = mempcpy(mempcpy(at, block + 2, length), "\r\n", 2);
      expected += locate != 0;
      if ((block += 2 + length) >= first + size) block = first;
    }
    write_all(publisher, chunk, at - chunk);
    for (int i = 0; i < count; i++) read_subscriber(&subscribers[i]);
    check(now_ns() - start < 300000000000LL, "messages went missing");
  }

  print_outcome((struct times){.load_ns = now_ns() - start}, tallies, count);
}
