// ---------------------------------------------------------------- The decision diagrams

// One step through a diagram: (state, value) -> state. The state's own entry names the field that it tests, so any
// stage serves any field. A state that has no entry here belongs to another stage.
control Stage(inout metadata_t meta) {
    bit<32> field = 0;
    state_t if_absent = 0;
    state_t next = 0;
    bit<32> codebook = 0;
    bit<64> value;
    bit<12> code = 0;

    action test(bit<32> tested_field, state_t absent_state, state_t default_state, bit<32> used_codebook) {
        field = tested_field;
        if_absent = absent_state;
        next = default_state;
        codebook = used_codebook;
    }

    action go(state_t next_state) {
        next = next_state;
    }

    action narrow(bit<12> narrow_code) {
        code = narrow_code;
    }

    table nodes {
        key = { meta.state: exact; }
        actions = { test; }
        size = MAX_ENTRIES;
    }

    table by_value {
        key = { meta.state: exact; value: exact; }
        actions = { go; }
        size = MAX_ENTRIES;
    }

    table by_range {
        key = { meta.state: exact; value: range; }
        actions = { go; }
        size = MAX_ENTRIES;
    }

    // Where many states share a few ranges, the wide ranges are matched once, and the states match a 12-bit code.
    table codes {
        key = { codebook: exact; value: range; }
        actions = { narrow; }
        size = MAX_ENTRIES;
    }

    table by_code {
        key = { meta.state: exact; code: range; }
        actions = { go; }
        size = MAX_ENTRIES;
    }

    apply {
        if (nodes.apply().hit) {
            bit<128> cell;
            field_values.read(cell, field);
            value = cell[63:0];
            if (cell[127:64] != meta.serial) {
                next = if_absent;
            } else if (by_value.apply().miss) {
                if (codebook == 0) {
                    by_range.apply();
                } else if (codes.apply().hit) {
                    by_code.apply();
                }
            }
            meta.state = next;
        }
    }
}

// One side of a comparison, as a fraction. The denominator is 0 if the message has no such value.
control Operand(in metadata_t meta, out int<512> numerator, out bit<128> denominator) {
    bit<256> value = 0;
    bit<128> scale = 0;
    bit<128> stamp = 0;
    bit<128> due_stamp = 0;

    action field(bit<128> factor, bit<32> index) {
        bit<128> cell;
        field_values.read(cell, index);
        scale = factor;
        value = (bit<256>)cell[63:0];
        denominator = cell[127:64] == meta.serial ? 128w1 : 0;
    }

    action aggregate(bit<128> factor, bit<32> slot) {
        bit<448> cell;
        aggregate_values.read(cell, slot);
        scale = factor;
        value = cell[255:0];
        denominator = cell[447:384] == meta.serial ? cell[383:256] : 0;
    }

    action variable(bit<128> factor, bit<32> slot, bit<32> instance, reciprocal_t reciprocal) {
        bit<64> time;
        now.read(time, 0);
        variable_values.read(value, slot);
        variable_stamps.read(stamp, slot);
        due_stamp = meta.epoch ++ instance ++ PERIOD(time, reciprocal);
        scale = factor;
        denominator = 1;
    }

    table operands {
        key = { meta.state: exact; }
        actions = { field; aggregate; variable; }
        size = MAX_ENTRIES;
    }

    apply {
        denominator = 0;
        operands.apply();
        if (stamp != due_stamp) value = 0;
        numerator = (int<512>)(int<256>)value * (int<512>)(int<128>)scale;
    }
}

// A step that compares an aggregate or a variable. It cross-multiplies, so nothing is divided or rounded.
control Compare(inout metadata_t meta) {
    Operand() left;
    Operand() right;
    state_t if_absent = 0;
    state_t if_less = 0;
    state_t if_equal = 0;
    state_t if_greater = 0;

    action branch(state_t absent_state, state_t less_state, state_t equal_state, state_t greater_state) {
        if_absent = absent_state;
        if_less = less_state;
        if_equal = equal_state;
        if_greater = greater_state;
    }

    table comparisons {
        key = { meta.state: exact; }
        actions = { branch; }
        size = MAX_ENTRIES;
    }

    apply {
        if (comparisons.apply().hit) {
            int<512> left_numerator;
            int<512> right_numerator;
            bit<128> left_denominator;
            bit<128> right_denominator;
            left.apply(meta, left_numerator, left_denominator);
            right.apply(meta, right_numerator, right_denominator);
            int<512> difference = left_numerator * (int<512>)(bit<512>)right_denominator
                                - right_numerator * (int<512>)(bit<512>)left_denominator;
            if (left_denominator == 0 || right_denominator == 0) meta.state = if_absent;
            else if (difference < 0) meta.state = if_less;
            else if (difference == 0) meta.state = if_equal;
            else meta.state = if_greater;
        }
    }
}

// Takes the message as far through one diagram as a pass allows.
control Match(inout metadata_t meta) {
#define DECLARE_STAGE(i) Stage() stage_##i;
    EACH_STAGE(DECLARE_STAGE)
    Compare() compare;

    action start(state_t root) {
        meta.state = root;
    }

    action collect(ports_t ports, aggregates_t aggregates, updates_t updates) {
        meta.ports = meta.ports | ports;
        meta.due_aggregates = aggregates & ~meta.reached_aggregates;
        meta.reached_aggregates = meta.reached_aggregates | aggregates;
        meta.due_updates = meta.due_updates | updates;
        meta.diagram = meta.diagram + 1;
        meta.state = 0;
    }

    // The diagrams that find the aggregates to update come before those that find the ports.
    table roots {
        key = { meta.bank: exact; meta.diagram: exact; }
        actions = { start; }
        size = MAX_ENTRIES;
    }

    table leaves {
        key = { meta.state: exact; }
        actions = { collect; }
        size = MAX_ENTRIES;
    }

    apply {
        if (meta.state == 0) roots.apply();
        state_t entered = meta.state;
#define APPLY_STAGE(i) stage_##i.apply(meta);
        EACH_STAGE(APPLY_STAGE)
        compare.apply(meta);
        if (leaves.apply().miss) {
            // No table knows this state, so the entries were loaded only in part. Another pass would not help.
            if (meta.state == entered) {
                COUNT(MISSING_ENTRY, missing_entries, 1)
                meta.diagram = meta.diagram_count;
            }
        }
    }
}
