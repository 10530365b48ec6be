#!/usr/bin/env python3
"""Keeps an order book for each symbol of a book port, and prints them when the session ends.

    python3 subscribers/book.py udp://127.0.0.1:31002 --snapshot soup://127.0.0.1:31300

It can start at any time of day: whenever it has missed messages, it starts again from a snapshot.
If the switch has --soup-users, write the snapshot's URL as soup://USER@HOST:PORT?password-file=FILE.
"""
import argparse
import collections
import ipaddress
import queue
import re
import socket
import struct
import sys
import threading
from urllib.parse import unquote, urlsplit

MOLD_HEADER = struct.Struct(">10sQH")  # session, number of the first message, count
END_OF_SESSION = 0xFFFF
MAX_HELD_PACKETS = 1_000_000
REFUSALS = {
    b"JA": "the user or the password is wrong; write soup://USER@HOST:PORT?password-file=FILE",
    b"JS": "the switch has no snapshot of this stream; is it a book port, and this user's?",
}

Server = collections.namedtuple("Server", "address user password")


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


def take_snapshot(server, session):
    """Logs in over SoupBinTCP. Returns the books, and the number of the next live message."""
    books = Books()
    login = b"L" + server.user.ljust(6) + server.password.ljust(10) + session + b"1".rjust(20)
    with socket.create_connection(server.address, timeout=15) as connection:
        connection.sendall(len(login).to_bytes(2, "big") + login)
        stream = connection.makefile("rb")
        while prefix := stream.read(2):
            packet = stream.read(int.from_bytes(prefix, "big"))
            if packet[:2] == b"SG":
                return books, int(packet[2:])
            if packet[:1] == b"S":
                books.apply(packet[1:])
            if packet == b"+incomplete":
                raise ConnectionError("the switch has missed messages of the feed, so its books are incomplete")
            if packet in REFUSALS:
                raise ConnectionError(f"the login was refused: {REFUSALS[packet]}")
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


def follow(packets, server):
    """Builds the books from a MoldUDP64 stream, until its session ends."""
    books, current, expected = Books(), None, 1
    while True:
        packet = packets.get()
        if len(packet) < MOLD_HEADER.size:
            continue
        session, first, count = MOLD_HEADER.unpack_from(packet)
        if session != current:
            books, current, expected = Books(), session, 1
        if first > expected:
            books, expected = take_snapshot(server, session)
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


def parse_url(text, pattern, form):
    """The error does not repeat the text, which might hold a password."""
    match = re.fullmatch(pattern, text, re.ASCII)
    if not match or int(match["port"]) > 65_535:
        raise argparse.ArgumentTypeError(f"write {form}")
    return urlsplit(text)


def stream_url(text):
    return parse_url(text, r"udp://[\w.-]+:(?P<port>\d+)", "udp://HOST:PORT")


def read_password(path):
    """Windows may have saved it as UTF-16, or with a byte order mark. Around ASCII, both only add these bytes."""
    with open(path, "rb") as file:
        return file.read(1024).translate(None, b"\x00\xff\xfe").replace(b"\xef\xbb\xbf", b"").strip()


def snapshot_server(text):
    pattern = r"soup://([\w.%-]+@)?[\w.-]+:(?P<port>\d+)(\?password-file=[^&]+)?"
    url = parse_url(text, pattern, "soup://HOST:PORT, or soup://USER@HOST:PORT?password-file=FILE")
    path = unquote(url.query.partition("=")[2])
    user, password = unquote(url.username or "").encode(), read_password(path) if path else b""
    if len(user) > 6 or len(password) > 10:
        raise argparse.ArgumentTypeError("a user has at most 6 characters, and a password at most 10")
    return Server((url.hostname, url.port), user, password)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("url", type=stream_url, help="where the port sends, as udp://HOST:PORT")
    parser.add_argument("--snapshot", type=snapshot_server, required=True, help="the switch's --serve-snapshot")
    try:
        arguments = parser.parse_args()
        books = follow(listen(arguments.url), arguments.snapshot)
    except OSError as error:
        sys.exit(f"book.py: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
    for line in books.summaries():
        print(line)


if __name__ == "__main__":
    main()
