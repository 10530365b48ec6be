// ---------------------------------------------------------------- Ingress

// Drops packets that hold a single message that no rule can need, and closes the holes that this leaves in the feed's
// numbering. Whenever it is in doubt, it forwards. A packet makes one pass, and touches each register at most once.
control SwitchIngress(INGRESS_PARAMETERS) {
    const bit<2> RELAY = 1;
    const bit<2> RENUMBER = 2;
    const bit<2> FILTER = 3;

    COUNTER(packets_received, 1)
    COUNTER(packets_finished, 1)
    COUNTER(events, EVENT_KINDS)
    HASHES

    // A session takes a slot for good. One that finds its slot taken passes as it is.
    REGISTER(owners, bit<12>, 4096)
    ACCESS(claim_slot, owners, bit<12>, if (value == 0) value = meta.session; result = value;)

    REGISTER(next_numbers, bit<12>, 4096)
    ACCESS(advance, next_numbers, bit<12>, result = value; if (meta.end > value) value = meta.end;)

    // Nothing is filtered for a while after a gap, so that late packets still get their right numbers.
    REGISTER(pause_ends, bit<12>, 4096)
    ACCESS(start_pause, pause_ends, bit<12>, value = meta.end + MESSAGES_UNFILTERED_AFTER_GAP; result = value;)
    ACCESS(read_pause, pause_ends, bit<12>, result = value;)

    REGISTER(filtered_counts, bit<12>, 4096)
    ACCESS(add_filtered, filtered_counts, bit<12>, value = value + 1; result = value;)
    ACCESS(read_filtered, filtered_counts, bit<12>, result = value;)

    // The number after the last filtered message. The shift of a packet from before it is no longer known.
    REGISTER(filtered_ends, bit<12>, 4096)
    ACCESS(write_filtered_end, filtered_ends, bit<12>, value = meta.end; result = value;)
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
#define NOTE_LISTENER meta.listener = software_run;
    DIRECTORY(listed_stamps, meta.stamp)
    DIRECTORY(listed_highs, meta.symbol_high)
    DIRECTORY(listed_lows, meta.symbol_low)
#define LISTED(half) meta.listed_##half
#else
#define FEED_PARAMETERS bit<9> port, bit<1> any_address
#define NOTE_LISTENER
#define LISTED(half) meta.symbol_##half
#endif

    action relay(bit<9> port) {
        meta.role = RELAY;
        SEND_TO(port);
    }

    action renumber(FEED_PARAMETERS) {
        meta.role = RENUMBER;
        meta.takes_any_address = any_address;
        NOTE_LISTENER
        SEND_TO(port);
    }

    action filter(FEED_PARAMETERS) {
        meta.role = FILTER;
        meta.takes_any_address = any_address;
        NOTE_LISTENER
        SEND_TO(port);
    }

    table feed {
        key = { INGRESS_PORT: exact; }
        actions = { relay; renumber; filter; }
        size = 2;
    }

    action own_line() {
        meta.is_on_line = 1;
    }

    // Another channel may share the session's name, so only the feed's own lines count. A change holds old and new.
    table lines {
        key = { hdr.ipv4.destination: exact; hdr.udp.destination_port: exact; }
        actions = { own_line; }
        size = 4;
    }

    // Types that the rules treat alike share a class. The prices are for symbols that have no entry of their own.
    action examine(bit<8> class_id, bit<2> source, bit<1> outside, bit<32> lowest, bit<32> highest) {
        meta.type_class = class_id;
        meta.symbol_source = source;
        meta.wants_outside = outside;
        meta.low = lowest;
        meta.high = highest;
    }

    // The lengths show that the packet holds just this message, whole.
    table types {
        key = { hdr.block.type_code: exact; hdr.block.length: exact; hdr.udp.length: exact; }
        actions = { examine; }
        size = 256;
    }

    // The rules may need the prices from `lowest` to `highest`, or with `outside` all the others.
    action want(bit<1> outside, bit<32> lowest, bit<32> highest) {
        meta.wants_outside = outside;
        meta.low = lowest;
        meta.high = highest;
    }

    table symbols {
        key = { meta.type_class: exact; LISTED(high): exact; LISTED(low): exact; }
        actions = { want; }
        size = MAX_ENTRIES;
    }

    // A chip's condition can only compare, so whatever must be computed for one has an action.
    action prepare() {
        meta.end = hdr.mold.sequence + meta.count;
#if HAS_DIRECTORY
        meta.stamp = meta.session ^ meta.listener;
#endif
    }

    // Saturating subtraction compares 32 bits with no TCAM.
    action measure_gap() {
        meta.missing = hdr.mold.sequence |-| meta.expected;
    }

    action measure_price_and_pause() {
        meta.below = meta.low |-| meta.price;
        meta.above = meta.price |-| meta.high;
        meta.pause_left = meta.pause_end |-| hdr.mold.sequence;
    }

    action close_holes() {
        meta.staleness = meta.filtered_end |-| hdr.mold.sequence;
        hdr.mold.sequence = hdr.mold.sequence |-| meta.shift;
        hdr.udp.checksum = 0;
    }

    action discard(bit<8> reason) {
        meta.event = reason;
        DROP;
    }

    apply {
        packets_received.count(0);
        feed.apply();
        lines.apply();
        if (hdr.block.isValid() && PARSED) types.apply();
        HASH_SESSION
        if (hdr.mold.count == END_OF_SESSION) meta.count = 0;
        prepare();

        if (meta.role[1:1] == 1 && hdr.mold.isValid() && (meta.is_on_line == 1 || meta.takes_any_address == 1)) {
            if (hdr.mold.sequence_high == 0) {
                if (hdr.mold.sequence != 0) {
                    meta.is_numbered = 1;
                    RUN(claim_slot, meta.slot, meta.owner)
                }
            }
        }

        if (meta.role == 0) {
            discard(STRAY_PACKET);
        } else if (meta.is_numbered == 1 && meta.owner == meta.session) {
            RUN(advance, meta.slot, meta.expected)
            measure_gap();

            // Every 256th message passes, so that the software switch hears a busy feed and learns of its losses.
            if (hdr.mold.sequence == meta.expected && meta.symbol_source != 0) {
                if (meta.role == FILTER && hdr.mold.sequence[7:0] != 0) meta.is_eligible = 1;
#if HAS_DIRECTORY
                if (meta.symbol_source == OWN_SYMBOL) {
                    RUN(swap_listed_highs, meta.locate, meta.listed_high)
                    RUN(swap_listed_lows, meta.locate, meta.listed_low)
                    RUN(swap_listed_stamps, meta.locate, meta.listed_stamp)
                } else {
                    RUN(read_listed_highs, meta.locate, meta.listed_high)
                    RUN(read_listed_lows, meta.locate, meta.listed_low)
                    RUN(read_listed_stamps, meta.locate, meta.listed_stamp)
                }
#endif
            }

            if (meta.missing != 0 && meta.expected != 0) RUN(start_pause, meta.slot, meta.pause_end)
            else RUN(read_pause, meta.slot, meta.pause_end)
            symbols.apply();
            measure_price_and_pause();
#if HAS_DIRECTORY
            // The first message to name a locate passes, since the software switch must learn the name too.
            if (meta.symbol_source != NO_SYMBOL) {
                if (meta.locate == 0) meta.is_news = 1;
                else if (meta.listed_stamp != meta.stamp) meta.is_news = 1;
                else if (meta.symbol_source == OWN_SYMBOL) {
                    if (meta.listed_high != meta.symbol_high) meta.is_news = 1;
                    else if (meta.listed_low != meta.symbol_low) meta.is_news = 1;
                }
            }
#endif
            if (meta.below == 0) {
                if (meta.above == 0) meta.is_inside = 1;
            }

            if (meta.is_eligible == 1 && meta.is_news == 0 && meta.pause_left == 0 && meta.is_inside == meta.wants_outside) {
                meta.is_filtered = 1;
                RUN(add_filtered, meta.slot, meta.shift)
                RUN(write_filtered_end, meta.slot, meta.filtered_end)
            } else {
                RUN(read_filtered, meta.slot, meta.shift)
                RUN(read_filtered_end, meta.slot, meta.filtered_end)
            }
            close_holes();

            // A packet that starts before the last filtered message would give its first messages the numbers of others.
            if (meta.is_filtered == 1) discard(FILTERED_PACKET);
            else if (hdr.mold.sequence == 0) discard(STALE_PACKET);
            else if (meta.staleness != 0) discard(STALE_PACKET);
            else meta.event = FORWARDED_PACKET;
        } else {
            meta.event = RELAYED_PACKET;
        }

        events.count(COUNTER_INDEX(meta.event));
        packets_finished.count(0);
    }
}
