// Nasdaq TotalView-ITCH 5.0. Every offset that itchswitch uses comes from this file; docs/formats.md explains the annotations.

@text typedef bit<8> code_t;
@symbol typedef bit<64> symbol_t;
@upper_case typedef bit<32> mpid_t;
@upper_case @values("buy", "B", "sell", "S") typedef bit<8> side_t;
@scale(4) typedef bit<32> price_t;
@scale(8) typedef bit<64> level_t;

// The short names for rules. Each covers every message that has a field of that name.
@query_field(locate)
@query_field(timestamp)
@query_field_exact(stock)
@query_field_exact(side)
@query_field_exact(mpid)
@query_field(shares)
@query_field(price)
@query_field(order_ref)

@framing(moldudp64)
// These types carry no symbol, and take the one last seen with their locate.
@directory(locate, "ECXDUB")

// Every message starts with this.
@message_prefix
header prefix_t {
    @type_byte code_t type;
    bit<16> locate;
    bit<16> tracking;
    @time bit<48> timestamp;
}

// The day opens or closes: O, S, Q, M, E and C, in that order.
@message_type("S") @book(history)
header system_event_t {
    code_t code;
}

// Ties a symbol to its locate for the day.
@message_type("R") @book(always)
header stock_directory_t {
    symbol_t stock;
    code_t market_category;
    code_t financial_status;
    bit<32> round_lot_size;
    code_t round_lots_only;
    code_t issue_class;
    @upper_case bit<16> issue_subtype;
    code_t authenticity;
    code_t short_sale_threshold;
    code_t ipo_flag;
    code_t luld_tier;
    code_t etp_flag;
    bit<32> etp_leverage;
    code_t inverse;
}

// Trading in a stock halts, pauses or resumes.
@message_type("H") @book(always)
header trading_action_t {
    symbol_t stock;
    code_t trading_state;
    code_t reserved;
    @upper_case bit<32> reason;
}

// The short-sale price test starts or ends.
@message_type("Y") @book(state)
header reg_sho_t {
    symbol_t stock;
    code_t sho_action;
}

// A market participant's standing in a stock.
@message_type("L")
header participant_position_t {
    mpid_t mpid;
    symbol_t stock;
    code_t primary_maker;
    code_t maker_mode;
    code_t participant_state;
}

// The day's market-wide circuit-breaker levels.
@message_type("V") @book(always)
header circuit_breaker_levels_t {
    level_t level_1;
    level_t level_2;
    level_t level_3;
}

// A market-wide circuit breaker has tripped.
@message_type("W") @book(always)
header circuit_breaker_status_t {
    code_t breached_level;
}

// When quoting of an IPO starts, in seconds after midnight. Its locate is 0.
@message_type("K")
header ipo_quoting_period_t {
    symbol_t stock;
    bit<32> release_time;
    code_t release_qualifier;
    price_t ipo_price;
}

// The price limits for reopening a paused stock.
@message_type("J")
header luld_auction_collar_t {
    symbol_t stock;
    price_t reference_price;
    price_t upper_collar;
    price_t lower_collar;
    bit<32> extension;
}

// One market halts or resumes a stock for its own reasons.
@message_type("h") @book(state)
header operational_halt_t {
    symbol_t stock;
    code_t market_code;
    code_t halt_action;
}

// A new order on the book.
@message_type("A") @book(add)
header add_order_t {
    bit<64> order_ref;
    side_t side;
    bit<32> shares;
    symbol_t stock;
    price_t price;
}

// A new order that names its market participant.
@message_type("F") @extends(add_order) @book(add)
header add_order_mpid_t {
    mpid_t mpid;
}

// An execution at the order's own price.
@message_type("E") @book(execute)
header order_executed_t {
    bit<64> order_ref;
    bit<32> shares;
    bit<64> match_number;
}

// An execution at another price.
@message_type("C") @book(execute)
header order_executed_price_t {
    bit<64> order_ref;
    bit<32> shares;
    bit<64> match_number;
    code_t printable;
    price_t price;
}

// Some of an order is cancelled.
@message_type("X") @book(reduce)
header order_cancel_t {
    bit<64> order_ref;
    bit<32> shares;
}

// All of an order is cancelled.
@message_type("D") @book(delete)
header order_delete_t {
    bit<64> order_ref;
}

// An order ends, and another takes over its side and stock.
@message_type("U") @book(replace)
header order_replace_t {
    bit<64> order_ref;
    bit<64> new_order_ref;
    bit<32> shares;
    price_t price;
}

// A trade against a hidden order.
@message_type("P") @book(trade)
header trade_t {
    bit<64> order_ref;
    side_t side;
    bit<32> shares;
    symbol_t stock;
    price_t price;
    bit<64> match_number;
}

// The volume and price of a cross.
@message_type("Q") @book(trade)
header cross_trade_t {
    bit<64> shares;
    symbol_t stock;
    price_t price;
    bit<64> match_number;
    code_t cross_type;
}

// An earlier trade is void.
@message_type("B")
header broken_trade_t {
    bit<64> match_number;
}

// The net order imbalance before a cross.
@message_type("I")
header imbalance_t {
    bit<64> paired_shares;
    bit<64> imbalance_shares;
    code_t direction;
    symbol_t stock;
    price_t far_price;
    price_t near_price;
    price_t reference_price;
    code_t cross_type;
    code_t price_variation;
}

// Retail price improvement is on offer.
@message_type("N")
header retail_interest_t {
    symbol_t stock;
    code_t interest_flag;
}

// Price discovery for a direct listing with a capital raise.
@message_type("O")
header direct_listing_t {
    symbol_t stock;
    code_t eligible;
    price_t min_price;
    price_t max_price;
    price_t near_price;
    bit<64> near_time;
    price_t lower_collar;
    price_t upper_collar;
}
