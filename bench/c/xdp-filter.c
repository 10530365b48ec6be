// xdp-filter LISTEN_PORT TO_PORT LOCATE BUFFER_BYTES [spin|spin-transmit]: udp-filter, receiving through AF_XDP on queue 0
// of eth0. It knows only plain IPv4, and checks no checksum. With `spin-transmit` it sends through AF_XDP too, back to the
// feed's sender, so it needs neither a route nor a neighbour.
#include "wanted.h"
#include <linux/bpf.h>
#include <linux/if_link.h>
#include <linux/if_xdp.h>
#include <net/if.h>
#include <poll.h>
#include <sys/syscall.h>

enum { FRAME = 2048, SEND_FRAMES = 64, IP = 14, UDP = 34, PAYLOAD = 42 };

struct ring {
  uint32_t *producer, *consumer, mask;
  void *entries;
};

static struct ring received, fill, transmit, completion;
static uint8_t *memory, *last_frame;
static uint32_t frames;
static int xsk, out, to_port, transmits;

static int bpf(int command, union bpf_attr attributes) {
  int result = syscall(SYS_bpf, command, &attributes, sizeof attributes);
  check(result >= 0, "bpf");
  return result;
}

static void steer(int device, int port) {
  int map = bpf(BPF_MAP_CREATE, (union bpf_attr){.map_type = BPF_MAP_TYPE_XSKMAP, .key_size = 4, .value_size = 4, .max_entries = 1});
  struct bpf_insn code[] = {
      {BPF_LDX | BPF_MEM | BPF_W, 2, 1, 0, 0},
      {BPF_LDX | BPF_MEM | BPF_W, 3, 1, 4, 0},
      {BPF_ALU64 | BPF_MOV | BPF_K, 0, 0, 0, XDP_PASS},
      {BPF_ALU64 | BPF_MOV | BPF_X, 4, 2, 0, 0},
      {BPF_ALU64 | BPF_ADD | BPF_K, 4, 0, 0, PAYLOAD},
      {BPF_JMP | BPF_JGT | BPF_X, 4, 3, 9, 0},
      {BPF_LDX | BPF_MEM | BPF_H, 4, 2, IP - 2, 0},
      {BPF_JMP | BPF_JNE | BPF_K, 4, 0, 7, htons(0x0800)},
      {BPF_LDX | BPF_MEM | BPF_H, 4, 2, UDP + 2, 0},
      {BPF_JMP | BPF_JNE | BPF_K, 4, 0, 5, htons(port)},
      {BPF_LD | BPF_IMM | BPF_DW, 1, BPF_PSEUDO_MAP_FD, 0, map},
      {0},
      {BPF_ALU64 | BPF_MOV | BPF_K, 2, 0, 0, 0},
      {BPF_ALU64 | BPF_MOV | BPF_K, 3, 0, 0, XDP_PASS},
      {BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_redirect_map},
      {BPF_JMP | BPF_EXIT, 0, 0, 0, 0},
  };
  union bpf_attr load = {0}, update = {0}, link = {0};
  load.prog_type = BPF_PROG_TYPE_XDP;
  load.insn_cnt = sizeof code / sizeof *code;
  load.insns = (uintptr_t)code;
  load.license = (uintptr_t) "";
  int queue = 0;
  update.map_fd = map;
  update.key = (uintptr_t)&queue;
  update.value = (uintptr_t)&xsk;
  bpf(BPF_MAP_UPDATE_ELEM, update);
  link.link_create.prog_fd = bpf(BPF_PROG_LOAD, load);
  link.link_create.target_ifindex = device;
  link.link_create.attach_type = BPF_XDP;
  link.link_create.flags = XDP_FLAGS_DRV_MODE;
  bpf(BPF_LINK_CREATE, link);
}

static struct ring map_ring(int option, uint32_t entries, size_t entry_bytes, struct xdp_ring_offset at, off_t place) {
  check(setsockopt(xsk, SOL_XDP, option, &entries, sizeof entries) == 0, "ring");
  uint8_t *base = mmap(NULL, at.desc + entries * entry_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, xsk, place);
  return (struct ring){(uint32_t *)(base + at.producer), (uint32_t *)(base + at.consumer), entries - 1, base + at.desc};
}

static void open_socket(int device) {
  size_t bytes = (size_t)(frames + SEND_FRAMES) * FRAME;
  memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  madvise(memory, bytes, MADV_HUGEPAGE);
  uint64_t umem[] = {(uintptr_t)memory, bytes, FRAME};
  xsk = socket(AF_XDP, SOCK_RAW, 0);
  check(setsockopt(xsk, SOL_XDP, XDP_UMEM_REG, umem, sizeof umem) == 0, "umem");
  struct xdp_mmap_offsets at;
  getsockopt(xsk, SOL_XDP, XDP_MMAP_OFFSETS, &at, &(socklen_t){sizeof at});
  received = map_ring(XDP_RX_RING, frames, sizeof(struct xdp_desc), at.rx, XDP_PGOFF_RX_RING);
  transmit = map_ring(XDP_TX_RING, SEND_FRAMES, sizeof(struct xdp_desc), at.tx, XDP_PGOFF_TX_RING);
  fill = map_ring(XDP_UMEM_FILL_RING, frames, 8, at.fr, XDP_UMEM_PGOFF_FILL_RING);
  completion = map_ring(XDP_UMEM_COMPLETION_RING, SEND_FRAMES, 8, at.cr, XDP_UMEM_PGOFF_COMPLETION_RING);
  for (uint32_t i = 0; i < frames; i++) ((uint64_t *)fill.entries)[i] = (uint64_t)i * FRAME;
  *fill.producer = frames;
  // The kernel frees the queue some time after its last user has ended.
  struct sockaddr_xdp name = {.sxdp_family = AF_XDP, .sxdp_ifindex = device};
  for (int tries = 0; bind(xsk, (struct sockaddr *)&name, sizeof name) < 0; usleep(10000)) check(++tries < 200, "bind");
}

static unsigned checksum(const uint8_t *at, unsigned bytes, unsigned sum) {
  for (unsigned i = 0; i < bytes; i++) sum += at[i] << (i % 2 ? 0 : 8);
  return 0xffff - sum % 0xffff;
}

static void send_packet(void) {
  if (!transmits) return (void)send(out, packet, length, 0);
  uint32_t position = *transmit.producer;
  uint64_t address = (uint64_t)(frames + (position & transmit.mask)) * FRAME;
  uint8_t *frame = memory + address;
  memcpy(frame, last_frame, PAYLOAD);
  memcpy(mempcpy(frame, last_frame + 6, 6), last_frame, 6);
  memcpy(mempcpy(frame + IP + 12, last_frame + IP + 16, 4), last_frame + IP + 12, 4);
  memcpy(frame + PAYLOAD, packet, length);
  write16(frame + IP + 2, 28 + length);
  write16(frame + IP + 10, 0);
  write16(frame + IP + 10, checksum(frame + IP, 20, 0));
  write16(frame + UDP + 2, to_port);
  write16(frame + UDP + 4, 8 + length);
  write16(frame + UDP + 6, 0);
  write16(frame + UDP + 6, checksum(frame + IP + 12, 16 + length, IPPROTO_UDP + 8 + length));
  ((struct xdp_desc *)transmit.entries)[position & transmit.mask] = (struct xdp_desc){address, PAYLOAD + length, 0};
  __atomic_store_n(transmit.producer, position + 1, __ATOMIC_RELEASE);
  sendto(xsk, NULL, 0, MSG_DONTWAIT, NULL, 0);
  __atomic_store_n(completion.consumer, __atomic_load_n(completion.producer, __ATOMIC_ACQUIRE), __ATOMIC_RELEASE);
}

int main(int argc, char **argv) {
  check(argc == 5 || argc == 6, "usage");
  int device = if_nametoindex("eth0"), spin = argc == 6;
  check(getenv("LOCAL_ADDRESS") != NULL, "it runs only in the benchmark's own namespace");
  transmits = spin && !strcmp(argv[5], "spin-transmit");
  out = connect_to(SOCK_DGRAM, to_port = atoi(argv[2]));
  wanted[atoi(argv[3])] = 1;
  frames = 2 * atoi(argv[4]) / FRAME;
  open_socket(device);
  steer(device, atoi(argv[1]));
  fputs("ready\n", stderr);
  for (uint32_t taken = 0;;) {
    uint32_t waiting = __atomic_load_n(received.producer, __ATOMIC_ACQUIRE) - taken;
    if (waiting == 0) {
      if (!spin) poll(&(struct pollfd){xsk, POLLIN, 0}, 1, -1);
      continue;
    }
    for (uint32_t end = taken + (waiting < BATCH ? waiting : BATCH); taken != end; taken++) {
      uint64_t address = ((struct xdp_desc *)received.entries)[taken & received.mask].addr;
      last_frame = memory + address;
      filter_packet(last_frame + PAYLOAD, read16(last_frame + UDP + 4) - 8);
      ((uint64_t *)fill.entries)[taken & fill.mask] = address;
    }
    flush();
    __atomic_store_n(received.consumer, taken, __ATOMIC_RELEASE);
    __atomic_store_n(fill.producer, taken + frames, __ATOMIC_RELEASE);
  }
}
