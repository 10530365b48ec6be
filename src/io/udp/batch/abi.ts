// Constants and structure layouts of 64-bit little-endian Linux. Offsets are in bytes.

export const AF_INET = 2;
export const SOCK_DGRAM = 2;
export const NONBLOCK_AND_CLOEXEC = 0o4000 | 0o2000000;
export const CLOCK_REALTIME = 0;
export const CLOCK_MONOTONIC = 1;
export const SIOCGSTAMPNS = 0x8907;
export const POLLIN = 1;
export const EINTR = 4;
export const EAGAIN = 11;
export const ENOBUFS = 105;
export const ECONNREFUSED = 111;
export const MSG_ERRQUEUE = 0x2000;
export const SO_EE_ORIGIN_ICMP = 2;

export const SOL_SOCKET = 1;
export const SO_REUSEADDR = 2;
export const SO_SNDBUF = 7;
export const SO_RCVBUF = 8;
export const SO_RCVBUFFORCE = 33;
export const SO_MEMINFO = 55;
export const SK_MEMINFO_DROPS = 8;

export const SOL_IP = 0;
export const IP_PKTINFO = 8;
export const IP_RECVERR = 11;
export const IP_MULTICAST_IF = 32;
export const IP_MULTICAST_TTL = 33;
export const IP_ADD_MEMBERSHIP = 35;
export const IP_ADD_SOURCE_MEMBERSHIP = 39;
export const IP_MULTICAST_ALL = 49;

export const SOL_UDP = 17;
export const UDP_SEGMENT = 103;

// Each packet of a batch has one `struct mmsghdr`…
export const HEADER_BYTES = 64;
export const HEADER_NAME = 0;
export const HEADER_NAME_LENGTH = 8;
export const HEADER_VECTOR = 16;
export const HEADER_VECTOR_COUNT = 24;
export const HEADER_CONTROL = 32;
export const HEADER_CONTROL_LENGTH = 40;
export const HEADER_MESSAGE_LENGTH = 56;

// …which points at its parts: a `struct iovec`, a `struct sockaddr_in` and one control message.
export const PARTS_BYTES = 64;
export const VECTOR_BASE = 0;
export const VECTOR_LENGTH = 8;
export const NAME = 16;
export const NAME_BYTES = 16;
export const NAME_PORT = NAME + 2;
export const NAME_ADDRESS = NAME + 4;
export const CONTROL = 32;
export const CONTROL_BYTES = 32;
export const CONTROL_LEVEL = CONTROL + 8;
export const CONTROL_TYPE = CONTROL + 12;
export const CONTROL_DATA = CONTROL + 16;
export const PKTINFO_DESTINATION = CONTROL_DATA + 8;

/** The control message of an error is a `struct sock_extended_err`. */
export const ERROR_NUMBER = CONTROL_DATA;
export const ERROR_ORIGIN = CONTROL_DATA + 4;
