import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { loadFormat } from '#dist/format/load-format.js';
import { findField } from '#dist/format/lookup.js';
import { readValue, valueToText } from '#dist/format/wire-value.js';
import { generateDay } from '#dist/tools/generate/day.js';
import { loopbackUrl, onCore, type Server } from './servers.js';

const MESSAGES = 2_000_000;

export interface Stock {
  readonly symbol: string;
  readonly locate: number;
  /** Of all messages. */
  share: number;
}

/** A generated day for the load generators, which send it over and over. */
export function writeLiveFeed(folder: string): { path: string; stocks: Stock[] } {
  const day = generateDay({ messages: MESSAGES, seed: 1 });
  const path = join(folder, 'live.itch');
  writeFileSync(path, day);
  const format = loadFormat();
  const [locateSpan, symbolSpan] = ['locate', 'stock'].map(
    (name) => findField(format, `stock_directory.${name}`)!.spans[0],
  );
  const view = new DataView(day.buffer, day.byteOffset, day.length);
  const stocks = new Map<number, Stock>();
  for (let at = 2; at < day.length; at += view.getUint16(at - 2) + 2) {
    const locate = Number(readValue(view, at, locateSpan));
    if (day[at] === symbolSpan.typeCode) {
      stocks.set(locate, { symbol: valueToText(readValue(view, at, symbolSpan), 64), locate, share: 0 });
    }
    if (locate !== 0) stocks.get(locate)!.share += 1 / MESSAGES;
  }
  return { path, stocks: [...stocks.values()] };
}

/** The stock that is nearest to 0.5% of the feed, the share that the paper's subscriber wants. */
export function wantedStock(stocks: readonly Stock[]): Stock {
  return stocks.toSorted((a, b) => Math.abs(a.share - 0.005) - Math.abs(b.share - 0.005))[0];
}

/** Divides the stocks among the sinks, by their locates. */
export function fanOutRules(stocks: readonly Stock[], sinks: readonly number[]): string {
  return [
    ...sinks.map((sink, index) => `port ${index} = ${loopbackUrl(sink)}`),
    ...stocks.map(({ symbol, locate }) => `stock == "${symbol}" : fwd(${locate % sinks.length})`),
  ].join('\n');
}

export async function drive(command: readonly (string | number)[]): Promise<string> {
  const [program, ...args] = onCore(0, command);
  return (await promisify(execFile)(program, args, { maxBuffer: 2 ** 26 })).stdout;
}

/** What a load generator reports, and what the load cost the server. */
export interface Outcome {
  readonly seconds: number;
  /** How long the generator was inside system calls that send. */
  readonly sendingSeconds: number;
  /** From its last packet until the last message that came out. */
  readonly drainSeconds: number;
  readonly sinks: readonly { readonly messages: number; readonly digest: string }[];
  readonly cpuSeconds: number;
}

export async function applyLoad(server: Server, command: readonly (string | number)[]): Promise<Outcome> {
  const before = server.cpuSeconds();
  const report = JSON.parse(await drive(command)) as Omit<Outcome, 'cpuSeconds'>;
  return { ...report, cpuSeconds: server.cpuSeconds() - before };
}
