// Nasdaq TotalView-ITCH 4.1.
//
// It has no locate, so E, C, X, D and U lack `stock`: use a book port to follow a symbol's orders.
// Its time is split between T and the other messages, so windows use arrival time.

@text typedef bit<8> code_t;
@symbol typedef bit<64> symbol_t;
@upper_case typedef bit<32> mpid_t;
@upper_case @values("buy", "B", "sell", "S") typedef bit<8> side_t;
@scale(4) typedef bit<32> price_t;

// The short names for rules. Each covers every message that has a field of that name.
@query_field_exact(stock)
@query_field_exact(side)
@query_field_exact(mpid)
@query_field(shares)
@query_field(price)
@query_field(order_ref)

@framing(moldudp64)

@message_prefix
header prefix_t {
    @type_byte code_t type;
}

// The second to which the following messages belong.
@message_type("T") @book(always)
header seconds_t {
    bit<32> second;
}

// The day opens or closes: O, S, Q, M, E and C, in that order.
@message_type("S") @book(history)
header system_event_t {
    bit<32> nanoseconds;
    code_t code;
}

// A stock that trades today.
@message_type("R") @book(always)
header stock_directory_t {
    bit<32> nanoseconds;
    symbol_t stock;
    code_t market_category;
    code_t financial_status;
    bit<32> round_lot_size;
    code_t round_lots_only;
}

// Trading in a stock halts, pauses or resumes.
@message_type("H") @book(always)
header trading_action_t {
    bit<32> nanoseconds;
    symbol_t stock;
    code_t trading_state;
    code_t reserved;
    @upper_case bit<32> reason;
}

// The short-sale price test starts or ends.
@message_type("Y") @book(state)
header reg_sho_t {
    bit<32> nanoseconds;
    symbol_t stock;
    code_t sho_action;
}

// A market participant's standing in a stock.
@message_type("L")
header participant_position_t {
    bit<32> nanoseconds;
    mpid_t mpid;
    symbol_t stock;
    code_t primary_maker;
    code_t maker_mode;
    code_t participant_state;
}

// A new order on the book.
@message_type("A") @book(add)
header add_order_t {
    bit<32> nanoseconds;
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
    bit<32> nanoseconds;
    bit<64> order_ref;
    bit<32> shares;
    bit<64> match_number;
}

// An execution at another price.
@message_type("C") @book(execute)
header order_executed_price_t {
    bit<32> nanoseconds;
    bit<64> order_ref;
    bit<32> shares;
    bit<64> match_number;
    code_t printable;
    price_t price;
}

// Some of an order is cancelled.
@message_type("X") @book(reduce)
header order_cancel_t {
    bit<32> nanoseconds;
    bit<64> order_ref;
    bit<32> shares;
}

// All of an order is cancelled.
@message_type("D") @book(delete)
header order_delete_t {
    bit<32> nanoseconds;
    bit<64> order_ref;
}

// An order ends, and another takes over its side and stock.
@message_type("U") @book(replace)
header order_replace_t {
    bit<32> nanoseconds;
    bit<64> order_ref;
    bit<64> new_order_ref;
    bit<32> shares;
    price_t price;
}

// A trade against a hidden order.
@message_type("P") @book(trade)
header trade_t {
    bit<32> nanoseconds;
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
    bit<32> nanoseconds;
    bit<64> shares;
    symbol_t stock;
    price_t price;
    bit<64> match_number;
    code_t cross_type;
}

// An earlier trade is void.
@message_type("B")
header broken_trade_t {
    bit<32> nanoseconds;
    bit<64> match_number;
}

// The net order imbalance before a cross.
@message_type("I")
header imbalance_t {
    bit<32> nanoseconds;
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
    bit<32> nanoseconds;
    symbol_t stock;
    code_t interest_flag;
}
