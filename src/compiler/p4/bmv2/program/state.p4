// ---------------------------------------------------------------- Aggregates and variables

// Adds the message to the first aggregate that is due.
control UpdateAggregate(inout metadata_t meta) {
    const bit<2> MEAN = 0;
    const bit<2> LEAST = 2;
    const bit<2> MOST = 3;

    // An aggregate owns a run of windows: a hash table with one for each symbol.
    register<bit<128>>(MAX_WINDOWS) window_owners;  // epoch, instance, symbol
    register<bit<128>>(MAX_WINDOWS) window_places;  // period, samples held, next sample
    register<bit<384>>(MAX_WINDOWS) window_sums;  // weights, weighted values
    register<bit<128>>(MAX_SAMPLES) samples;  // weight, value

    aggregates_t aggregate_bit;
    bit<32> slot = 0;
    bit<64> owner = 0;
    bit<2> kind = 0;
    bit<64> value = 0;
    bit<64> weight = 0;
    bit<64> symbol = 0;
    bit<64> period = 0;
    bit<32> first_window = 0;
    bit<32> window_count = 0;
    bit<32> first_sample = 0;
    bit<32> window_length = 0;

    // `function` is 0 for a mean, 1 for a total, 2 for the least and 3 for the most. A field that the aggregate has no
    // use for is ONE. A tumbling window has a reciprocal and no length.
    action feed(bit<32> result_slot, bit<32> instance, bit<2> function, bit<32> value_field, bit<32> weight_field,
                bit<32> symbol_field, bit<32> windows_start, bit<32> windows, bit<32> samples_start, bit<32> length,
                reciprocal_t reciprocal) {
        bit<128> cell;
        field_values.read(cell, value_field);
        value = cell[63:0];
        field_values.read(cell, weight_field);
        weight = cell[63:0];
        field_values.read(cell, symbol_field);
        symbol = cell[63:0];
        bit<64> time;
        now.read(time, 0);
        period = PERIOD(time, reciprocal);
        slot = result_slot;
        owner = meta.epoch ++ instance;
        kind = function;
        first_window = windows_start;
        window_count = windows;
        first_sample = samples_start;
        window_length = length;
    }

    table aggregates {
        key = { aggregate_bit: exact; }
        actions = { feed; }
        size = MAX_AGGREGATES;
    }

    apply {
        aggregate_bit = meta.due_aggregates & (~meta.due_aggregates + 1);
        bool done = true;
        if (aggregates.apply().hit) {
            bit<32> window;
            hash(window, HashAlgorithm.crc32, meta.probes, { symbol }, window_count);
            if (window >= window_count) window = window - window_count;
            bit<128> holder;
            window_owners.read(holder, first_window + window);

            if (holder[127:64] == owner && holder[63:0] != symbol) {
                meta.probes = meta.probes + 1;
                done = meta.probes == window_count;
                if (done) COUNT(SYMBOL_OVERFLOW, symbol_overflows, 1)
            } else {
                bit<128> place;
                bit<384> sums;
                window_places.read(place, first_window + window);
                window_sums.read(sums, first_window + window);
                if (holder[127:64] != owner || place[127:64] != period) {
                    place = 0;
                    sums = 0;
                }
                bit<32> held = place[63:32];
                bit<32> next = place[31:0];
                bit<128> weights = sums[383:256] + (bit<128>)weight;
                bit<256> total = sums[255:0];

                if (kind != LEAST && kind != MOST) {
                    total = total + (bit<256>)value * (bit<256>)weight;
                } else if (held == 0 || (kind == LEAST && (bit<256>)value < total)
                                     || (kind == MOST && (bit<256>)value > total)) {
                    total = (bit<256>)value;
                }

                if (window_length == 0) {
                    held = 1;
                } else {
                    bit<32> sample = first_sample + window * window_length + next;
                    if (held == window_length) {
                        bit<128> oldest;
                        samples.read(oldest, sample);
                        weights = weights - (bit<128>)oldest[127:64];
                        total = total - (bit<256>)oldest[63:0] * (bit<256>)oldest[127:64];
                    } else {
                        held = held + 1;
                    }
                    samples.write(sample, weight ++ value);
                    next = next + 1 == window_length ? 0 : next + 1;
                }

                window_owners.write(first_window + window, owner ++ symbol);
                window_places.write(first_window + window, period ++ held ++ next);
                window_sums.write(first_window + window, weights ++ total);
                if (kind != MEAN) weights = 1;
                aggregate_values.write(slot, meta.serial ++ weights ++ total);
            }
        } else {
            COUNT(MISSING_ENTRY, missing_entries, 1)
        }
        if (done) {
            meta.due_aggregates = meta.due_aggregates ^ aggregate_bit;
            meta.probes = 0;
        }
    }
}

// Applies the first update that is due. Their bits are in file order.
control UpdateVariable(inout metadata_t meta) {
    updates_t update_bit;
    bit<32> slot = 0;
    bit<128> due_stamp = 0;
    bit<128> source = 0;
    bit<128> scale = 0;
    bit<1> adding = 0;

    // The amount is `multiplier`, which is signed, times the field.
    action change(bit<32> variable_slot, bit<32> instance, reciprocal_t reciprocal, bit<1> adds, bit<32> field,
                  bit<128> multiplier) {
        bit<64> time;
        now.read(time, 0);
        field_values.read(source, field);
        slot = variable_slot;
        due_stamp = meta.epoch ++ instance ++ PERIOD(time, reciprocal);
        scale = multiplier;
        adding = adds;
    }

    table updates {
        key = { meta.bank: exact; update_bit: exact; }
        actions = { change; }
        size = 2 * MAX_UPDATES;
    }

    apply {
        update_bit = meta.due_updates & (~meta.due_updates + 1);
        meta.due_updates = meta.due_updates ^ update_bit;
        if (updates.apply().miss) {
            COUNT(MISSING_ENTRY, missing_entries, 1)
        } else if (source[127:64] == meta.serial) {
            bit<128> stamp;
            bit<256> value;
            variable_stamps.read(stamp, slot);
            variable_values.read(value, slot);
            if (adding == 0 || stamp != due_stamp) value = 0;
            variable_values.write(slot, value + (bit<256>)(int<256>)(int<128>)scale * (bit<256>)source[63:0]);
            variable_stamps.write(slot, due_stamp);
        }
    }
}
