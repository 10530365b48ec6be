// ---------------------------------------------------------------- Ingress

// Drops packets that hold a single message that no rule can need, and closes the holes that this leaves in the feed's
// numbering. Whenever it is in doubt, it forwards. A packet makes one pass, and touches each register at most once.
control SwitchIngress(INGRESS_PARAMETERS) {
    const bit<2> RELAY = 1;
    const bit<2> RENUMBER = 2;
    const bit<2> FILTER = 3;

    bit<2> role = 0;
    bit<1> takes_any_address = 0;
    bit<1> is_on_line = 0;
    bit<2> symbol_source = 0;
    bit<8> type_class = 0;
    bit<12> slot = 0;
    bit<32> session = 0;  // A hash of its name.
    bit<32> count = 0;
    bit<32> end = 0;  // The number after the packet's last message.
    bit<32> low = 0;
    bit<32> high = 0;
    bit<1> wants_outside = 0;

    COUNTER(packets_received, 1)
    COUNTER(packets_finished, 1)
    COUNTER(events, EVENT_KINDS)
    HASHES

    // A session takes a slot for good. One that finds its slot taken passes as it is.
    REGISTER(owners, bit<12>, 4096)
    ACCESS(claim_slot, owners, bit<12>, if (value == 0) value = session; result = value;)

    REGISTER(next_numbers, bit<12>, 4096)
    ACCESS(advance, next_numbers, bit<12>, result = value; if (end > value) value = end;)

    // Nothing is filtered for a while after a gap, so that late packets still get their right numbers.
    REGISTER(pause_ends, bit<12>, 4096)
    ACCESS(start_pause, pause_ends, bit<12>, value = end + MESSAGES_UNFILTERED_AFTER_GAP; result = value;)
    ACCESS(read_pause, pause_ends, bit<12>, result = value;)

    REGISTER(filtered_counts, bit<12>, 4096)
    ACCESS(add_filtered, filtered_counts, bit<12>, value = value + 1; result = value;)
    ACCESS(read_filtered, filtered_counts, bit<12>, result = value;)

    // The number after the last filtered message. The shift of a packet from before it is no longer known.
    REGISTER(filtered_ends, bit<12>, 4096)
    ACCESS(write_filtered_end, filtered_ends, bit<12>, value = end; result = value;)
    ACCESS(read_filtered_end, filtered_ends, bit<12>, result = value;)

#if HAS_DIRECTORY
    // The values of `symbol_source`. 3 is a symbol by locate, and 0 a packet that the `types` table does not know.
    const bit<2> NO_SYMBOL = 1;
    const bit<2> OWN_SYMBOL = 2;

    // What the software switch has been told of each locate. A listing holds only for that session and that listener.
#define DIRECTORY(name, source)                                           \
    REGISTER(name, bit<16>, 65536)                                        \
    ACCESS(swap_##name, name, bit<16>, result = value; value = source;)   \
    ACCESS(read_##name, name, bit<16>, result = value;)
#define FEED_PARAMETERS bit<9> port, bit<1> any_address, bit<32> software_run
#define NOTE_LISTENER listener = software_run;
    bit<32> listener = 0;  // Changes when another software switch starts, which knows no locates yet.
    bit<32> stamp = 0;
    DIRECTORY(listed_stamps, stamp)
    DIRECTORY(listed_highs, meta.symbol_high)
    DIRECTORY(listed_lows, meta.symbol_low)
    bit<32> listed_stamp = 0;
    bit<32> listed_high = 0;
    bit<32> listed_low = 0;
#else
#define FEED_PARAMETERS bit<9> port, bit<1> any_address
#define NOTE_LISTENER
#define listed_high meta.symbol_high
#define listed_low meta.symbol_low
#endif

    action relay(bit<9> port) {
        role = RELAY;
        SEND_TO(port);
    }

    action renumber(FEED_PARAMETERS) {
        role = RENUMBER;
        takes_any_address = any_address;
        NOTE_LISTENER
        SEND_TO(port);
    }

    action filter(FEED_PARAMETERS) {
        role = FILTER;
        takes_any_address = any_address;
        NOTE_LISTENER
        SEND_TO(port);
    }

    table feed {
        key = { INGRESS_PORT: exact; }
        actions = { relay; renumber; filter; }
        size = 2;
    }

    action own_line() {
        is_on_line = 1;
    }

    // Another channel may share the session's name, so only the feed's own lines count. A change holds old and new.
    table lines {
        key = { hdr.ipv4.destination: exact; hdr.udp.destination_port: exact; }
        actions = { own_line; }
        size = 4;
    }

    // Types that the rules treat alike share a class. The prices are for symbols that have no entry of their own.
    action examine(bit<8> class_id, bit<2> source, bit<1> outside, bit<32> lowest, bit<32> highest) {
        type_class = class_id;
        symbol_source = source;
        wants_outside = outside;
        low = lowest;
        high = highest;
    }

    // The lengths show that the packet holds just this message, whole.
    table types {
        key = { hdr.block.type_code: exact; hdr.block.length: exact; hdr.udp.length: exact; }
        actions = { examine; }
        size = 256;
    }

    // The rules may need the prices from `lowest` to `highest`, or with `outside` all the others.
    action want(bit<1> outside, bit<32> lowest, bit<32> highest) {
        wants_outside = outside;
        low = lowest;
        high = highest;
    }

    table symbols {
        key = { type_class: exact; listed_high: exact; listed_low: exact; }
        actions = { want; }
        size = MAX_ENTRIES;
    }

    apply {
        bit<8> event = RELAYED_PACKET;
        packets_received.count(0);
        feed.apply();
        lines.apply();
        if (hdr.block.isValid() && PARSED) types.apply();
        HASH_SESSION(slot, session, hdr.mold.session)
        if (hdr.mold.count != END_OF_SESSION) count = (bit<32>)hdr.mold.count;

        bit<32> owner = 0;
        bit<1> numbered = 0;
        end = hdr.mold.sequence + count;
#if HAS_DIRECTORY
        stamp = session ^ listener;
#endif
        if (role[1:1] == 1 && hdr.mold.isValid() && (is_on_line == 1 || takes_any_address == 1)) {
            if (hdr.mold.sequence_high == 0) {
                if (hdr.mold.sequence != 0) {
                    numbered = 1;
                    RUN(claim_slot, slot, owner)
                }
            }
        }

        if (role == 0) {
            event = STRAY_PACKET;
        } else if (numbered == 1 && owner == session) {
            bit<32> expected;
            RUN(advance, slot, expected)
            bit<32> missing = hdr.mold.sequence |-| expected;

            // Every 256th message passes, so that the software switch hears a busy feed and learns of its losses.
            bit<1> eligible = 0;
            if (hdr.mold.sequence == expected && symbol_source != 0) {
                if (role == FILTER && hdr.mold.sequence[7:0] != 0) eligible = 1;
#if HAS_DIRECTORY
                if (symbol_source == OWN_SYMBOL) {
                    RUN(swap_listed_highs, meta.locate, listed_high)
                    RUN(swap_listed_lows, meta.locate, listed_low)
                    RUN(swap_listed_stamps, meta.locate, listed_stamp)
                } else {
                    RUN(read_listed_highs, meta.locate, listed_high)
                    RUN(read_listed_lows, meta.locate, listed_low)
                    RUN(read_listed_stamps, meta.locate, listed_stamp)
                }
#endif
            }

            bit<1> news = 0;
#if HAS_DIRECTORY
            // The first message to name a locate passes, since the software switch must learn the name too.
            if (symbol_source != NO_SYMBOL) {
                if (meta.locate == 0) news = 1;
                else if (listed_stamp != stamp) news = 1;
                else if (symbol_source == OWN_SYMBOL) {
                    if (listed_high != meta.symbol_high) news = 1;
                    else if (listed_low != meta.symbol_low) news = 1;
                }
            }
#endif
            bit<32> pause_end;
            if (missing != 0 && expected != 0) RUN(start_pause, slot, pause_end)
            else RUN(read_pause, slot, pause_end)
            symbols.apply();

            // Saturating subtraction compares 32 bits with no TCAM.
            bit<32> pause_left = pause_end |-| hdr.mold.sequence;
            bit<32> below = low |-| meta.price;
            bit<32> above = meta.price |-| high;
            bit<1> is_outside = 1;
            if (below == 0) {
                if (above == 0) is_outside = 0;
            }

            bit<32> shift;
            bit<32> filtered_end;
            bit<1> filtered = 0;
            if (eligible == 1 && news == 0 && pause_left == 0 && is_outside != wants_outside) {
                filtered = 1;
                RUN(add_filtered, slot, shift)
                RUN(write_filtered_end, slot, filtered_end)
            } else {
                RUN(read_filtered, slot, shift)
                RUN(read_filtered_end, slot, filtered_end)
            }

            // A packet that reaches past the last filtered message may fill a gap. Its earlier part is then a duplicate.
            bit<32> staleness = filtered_end |-| hdr.mold.sequence;
            bit<32> fresh = end |-| filtered_end;
            hdr.mold.sequence = hdr.mold.sequence |-| shift;
            hdr.udp.checksum = 0;
            if (filtered == 1) event = FILTERED_PACKET;
            else if (hdr.mold.sequence == 0) event = STALE_PACKET;
            else if (staleness != 0 && fresh == 0) event = STALE_PACKET;
            else event = FORWARDED_PACKET;
        }

        if (event != FORWARDED_PACKET && event != RELAYED_PACKET) DROP;
        events.count(COUNTER_INDEX(event));
        packets_finished.count(0);
    }
}
