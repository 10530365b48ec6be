/** The memory that each received packet takes, however short it is. */
export const FRAME_BYTES = 2048;
/** The kernel keeps 256 bytes in front of a packet. A longer one goes through the kernel's own stack. */
export const MAX_PACKET_BYTES = FRAME_BYTES - 256;
export const MIN_FRAMES = 64;
/** The frames of all an interface's queues together. They are locked in memory. */
export const MAX_DEVICE_BYTES = 512 * 2 ** 20;
export const MAX_VLAN_TAGS = 2;
/** How long later packets wait for a datagram that the kernel is putting together, and may never finish. */
export const REASSEMBLY_WAIT_NS = 1e6;
/** How often the kernel's socket is read for packets that never met the program, as from another interface. */
export const KERNEL_POLL_NS = 100_000;
/** The kernel frees a queue some time after the process that held it has ended. */
export const QUEUE_BUSY_WAIT_MS = 2000;
