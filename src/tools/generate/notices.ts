import { Shape, type ItchWriter } from './itch-writer.js';
import { MPIDS, type Market } from './market.js';
import type { Random } from './random.js';

const NO_STOCK = -1;
const LISTING = {
  ...{ market_category: 'Q', financial_status: 'N', round_lot_size: 100, round_lots_only: 'N' },
  ...{ issue_class: 'C', issue_subtype: 'Z', authenticity: 'P', short_sale_threshold: 'N', ipo_flag: 'N' },
  ...{ luld_tier: '1', etp_flag: 'N', etp_leverage: 0, inverse: 'N' },
};

/** `O` for the opening cross, and `C` for the closing one. */
export type CrossType = 'O' | 'C';

/** The messages that leave the books alone. Each method writes one. */
export class Notices {
  private readonly shapes: Map<string, Shape>;

  constructor(
    private readonly out: ItchWriter,
    private readonly market: Market,
    private readonly random: Random,
  ) {
    this.shapes = new Map(out.format.messages.map(({ name }) => [name, new Shape(out.format, name)]));
  }

  systemEvent(code: string): void {
    this.write('system_event', NO_STOCK, { code });
  }

  directory(stock: number): void {
    this.write('stock_directory', stock, LISTING);
  }

  tradingAction(stock: number): void {
    this.write('trading_action', stock, { trading_state: 'T', reserved: '', reason: '' });
  }

  regSho(stock: number): void {
    this.write('reg_sho', stock, { sho_action: '0' });
  }

  participant(stock: number): void {
    const mpid = MPIDS[this.random.below(MPIDS.length)];
    this.write('participant_position', stock, {
      mpid,
      primary_maker: 'Y',
      maker_mode: 'N',
      participant_state: 'A',
    });
  }

  circuitBreakerLevels(): void {
    this.write('circuit_breaker_levels', NO_STOCK, { level_1: 3045e8, level_2: 2848e8, level_3: 2619e8 });
  }

  imbalance(stock: number, crossType: CrossType): void {
    const price = this.market.quote(stock);
    this.write('imbalance', stock, {
      paired_shares: 100 * this.random.below(5000),
      imbalance_shares: 100 + 100 * this.random.below(500),
      direction: this.random.below(2) ? 'B' : 'S',
      far_price: price,
      near_price: price,
      reference_price: price,
      cross_type: crossType,
      price_variation: 'L',
    });
  }

  cross(stock: number, crossType: CrossType): void {
    this.write('cross_trade', stock, {
      shares: 100 + 100 * this.random.below(5000),
      price: this.market.quote(stock),
      match_number: this.market.nextMatch(),
      cross_type: crossType,
    });
  }

  private write(name: string, stock: number, values: Readonly<Record<string, string | number>>): void {
    const shape = this.shapes.get(name) as Shape;
    this.out.fill(shape, this.out.begin(shape, stock), values);
  }
}
