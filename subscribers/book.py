#!/usr/bin/env python3
"""Keeps an order book for each symbol of a book port, and prints them when the session ends.

    python3 subscribers/book.py udp://127.0.0.1:31002 --snapshot soup://127.0.0.1:31300

It can start at any time of day: whenever it has missed messages, it starts again from a snapshot.
"""
import argparse
import collections
import ipaddress
import queue
import socket
import struct
import sys
import threading
from urllib.parse import urlsplit

MOLD_HEADER = struct.Struct(">10sQH")  # session, number of the first message, count
END_OF_SESSION = 0xFFFF
MAX_HELD_PACKETS = 1_000_000


class Books:
    """The live orders. Prices are whole ten-thousandths of a dollar, so they compare exactly."""

    def __init__(self):
        self.orders = {}  # reference: (symbol, side, price, shares), oldest first

    def apply(self, message):
        kind = message[:1]
        if kind in (b"A", b"F"):
            reference, side, shares, symbol, price = struct.unpack_from(">QcI8sI", message, 11)
            self.orders[reference] = (symbol.decode("latin-1").rstrip(), side, price, shares)
        elif kind in (b"E", b"C", b"X"):
            reference, taken = struct.unpack_from(">QI", message, 11)
            symbol, side, price, shares = self.orders[reference]
            self.orders[reference] = (symbol, side, price, shares - taken)
            if taken >= shares:
                del self.orders[reference]
        elif kind == b"D":
            del self.orders[struct.unpack_from(">Q", message, 11)[0]]
        elif kind == b"U":
            old, new, shares, price = struct.unpack_from(">QQII", message, 11)
            symbol, side, _, _ = self.orders.pop(old)
            self.orders[new] = (symbol, side, price, shares)

    def summaries(self):
        levels = collections.defaultdict(collections.Counter)
        counts = collections.Counter()
        for symbol, side, price, shares in self.orders.values():
            levels[symbol, side][price] += shares
            counts[symbol] += 1
        for symbol, count in sorted(counts.items()):
            bid, ask = best(levels[symbol, b"B"], max), best(levels[symbol, b"S"], min)
            yield f"{symbol}: {count} orders, best {bid} and {ask}"


def best(levels, pick):
    return f"{pick(levels) / 10_000:.4f} x {levels[pick(levels)]}" if levels else "none"


def take_snapshot(url, session):
    """Logs in over SoupBinTCP. Returns the books, and the number of the next live message."""
    books = Books()
    with socket.create_connection((url.hostname, url.port), timeout=15) as connection:
        connection.sendall(struct.pack(">Hc16s10s20s", 47, b"L", b" " * 16, session, b"1".rjust(20)))
        stream = connection.makefile("rb")
        while prefix := stream.read(2):
            packet = stream.read(int.from_bytes(prefix, "big"))
            if packet[:2] == b"SG":
                return books, int(packet[2:])
            if packet[:1] == b"S":
                books.apply(packet[1:])
            if packet == b"+incomplete":
                raise ConnectionError("the switch has missed messages of the feed, so its books are incomplete")
            if packet[:1] == b"J":
                raise ConnectionError("the login was refused; is it a book port?")
    raise ConnectionError("the snapshot was cut short")


def listen(url):
    """Returns a queue of packets. A thread fills it, so that none is missed while a snapshot comes."""
    receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 32 << 20)
    address = socket.gethostbyname(url.hostname)
    if ipaddress.ip_address(address).is_multicast:
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(address) + bytes(4))
    receiver.bind((address, url.port))
    packets = queue.Queue(MAX_HELD_PACKETS)

    def receive():
        while True:
            packets.put(receiver.recv(65_536))

    threading.Thread(target=receive, daemon=True).start()
    print(f"ready on port {receiver.getsockname()[1]}", file=sys.stderr, flush=True)
    return packets


def follow(packets, snapshot_url):
    """Builds the books from a MoldUDP64 stream, until its session ends."""
    books, current, expected = Books(), None, 1
    while True:
        packet = packets.get()
        session, first, count = MOLD_HEADER.unpack_from(packet)
        if session != current:
            books, current, expected = Books(), session, 1
        if first > expected:
            books, expected = take_snapshot(snapshot_url, session)
            print(f"took a snapshot of {len(books.orders)} orders", file=sys.stderr, flush=True)
        if count == END_OF_SESSION:
            return books
        at = MOLD_HEADER.size
        for number in range(first, first + count):
            end = at + 2 + int.from_bytes(packet[at : at + 2], "big")
            if number == expected:
                books.apply(packet[at + 2 : end])
                expected += 1
            at = end


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("url", type=urlsplit, help="where the port sends, as udp://HOST:PORT")
    parser.add_argument("--snapshot", type=urlsplit, required=True, help="the switch's --serve-snapshot")
    arguments = parser.parse_args()
    try:
        books = follow(listen(arguments.url), arguments.snapshot)
    except OSError as error:
        sys.exit(f"book.py: {error}")
    for line in books.summaries():
        print(line)


if __name__ == "__main__":
    main()
