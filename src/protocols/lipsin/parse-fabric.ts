import { UsageError } from '../../common/errors.js';
import { isMulticast, parseAddress } from '../../common/ipv4.js';
import { nearest } from '../../common/nearest.js';
import { describePlace, type Source, SourceError } from '../../common/source.js';
import type { UdpUrl } from '../../common/url.js';
import { MAX_HEARTBEAT_MS, MAX_HOSTS, MAX_LINK_COST, MAX_LINKS, MAX_NODES } from './limits.js';
import { type Line, readLines, type Word } from './line-reader.js';
import { ShortestPaths } from './shortest-paths.js';
import { AVOIDED_COST, type FabricDescription, Topology } from './topology.js';

const FORMS = {
  node: 'write node NAME = udp://HOST:PORT',
  link: 'write link NODE NODE, and then perhaps cost N or avoid',
  host: 'write host NAME = udp://HOST:PORT at NODE',
  secret: 'write secret FILE, where the file holds the secret',
  heartbeat: `write heartbeat 5ms, from 1ms to ${MAX_HEARTBEAT_MS}ms`,
};
type Keyword = keyof typeof FORMS;
const KEYWORDS = Object.keys(FORMS) as Keyword[];

export interface ParsedFabric extends FabricDescription {
  readonly secretFile?: Word;
}

function checkRoom(count: number, limit: number, what: string, { place }: Word): void {
  if (count >= limit) throw SourceError.at(place, `a fabric may have at most ${limit} ${what}`);
}

function declaredTwice(what: string, word: Word, earlier: Word): SourceError {
  return SourceError.at(
    word.place,
    `${what} is declared twice`,
    `the first is at ${describePlace(earlier.place)}`,
  );
}

function wholeNumber({ text, place }: Word, shape: RegExp, max: number, form: string): number {
  const value = Number(shape.exec(text)?.[1]);
  if (value >= 1 && value <= max) return value;
  throw SourceError.at(place, `expected a whole number from 1 to ${max}`, form);
}

class FabricParser {
  private readonly nodes = new Map<string, { word: Word; url?: UdpUrl }>();
  private readonly hosts = new Map<string, { word: Word; url: UdpUrl; at: Word }>();
  private readonly links = new Map<string, { ends: [Word, Word]; cost: number }>();
  private readonly addresses = new Map<string, Word>();
  private readonly settings = new Map<Keyword, Word>();
  private heartbeatMs: number | undefined;

  takeStatement(line: Line): void {
    const keyword = KEYWORDS.find((each) => line.take(each));
    if (keyword === undefined) {
      const { text, place } = line.words[0];
      const guess = nearest(text, KEYWORDS);
      const hint = guess ? `did you mean ${guess}?` : `a line starts with one of ${KEYWORDS.join(', ')}`;
      throw SourceError.at(place, `a line of a fabric file cannot start with "${text.slice(0, 40)}"`, hint);
    }
    line.form = FORMS[keyword];
    if (keyword === 'node') this.takeNode(line);
    else if (keyword === 'host') this.takeHost(line);
    else if (keyword === 'link') this.takeLink(line);
    else this.takeSetting(keyword, line);
    line.finish();
  }

  /** `a b`, which declares its nodes too. */
  takePair(line: Line): void {
    line.form = 'a list of links has two names on each line';
    for (const word of this.takeLink(line)) {
      if (this.nodes.has(word.text)) continue;
      checkRoom(this.nodes.size, MAX_NODES, 'nodes', word);
      this.nodes.set(word.text, { word });
    }
    line.finish();
  }

  finish(source: Source): ParsedFabric {
    if (this.nodes.size === 0) throw new UsageError(`${source.name} declares no node; ${FORMS.node}`);
    const fabric: ParsedFabric = {
      nodes: [...this.nodes].map(([name, { url }]) => ({ name, url })),
      links: [...this.links.values()].map(({ ends: [a, b], cost }) => ({
        ends: [this.known(a), this.known(b)],
        cost,
      })),
      hosts: [...this.hosts].map(([name, { url, at }]) => ({ name, url, at: this.known(at) })),
      heartbeatMs: this.heartbeatMs,
      secretFile: this.settings.get('secret'),
    };
    this.checkConnected(new Topology(fabric));
    return fabric;
  }

  private takeNode(line: Line): void {
    const word = line.name('a name for the node');
    const earlier = this.nodes.get(word.text);
    if (earlier) throw declaredTwice(`the node ${word.text}`, word, earlier.word);
    checkRoom(this.nodes.size, MAX_NODES, 'nodes', word);
    this.nodes.set(word.text, { word, url: this.takeAddress(line, word, true) });
  }

  private takeHost(line: Line): void {
    const word = line.name('a name for the host');
    const earlier = this.hosts.get(word.text);
    if (earlier) throw declaredTwice(`the host ${word.text}`, word, earlier.word);
    checkRoom(this.hosts.size, MAX_HOSTS, 'hosts', word);
    const url = this.takeAddress(line, word, false);
    line.expect('at');
    this.hosts.set(word.text, { word, url, at: line.name('a node') });
  }

  private takeAddress(line: Line, owner: Word, isNode: boolean): UdpUrl {
    line.expect('=');
    const { url, place } = line.url();
    const host = url.host === 'localhost' ? '127.0.0.1' : url.host;
    if (url.port === 0 || host === '0.0.0.0')
      throw SourceError.at(
        place,
        `nothing can be sent to ${host}:${url.port}`,
        'give the address that others use',
      );
    if (isNode && isMulticast(parseAddress(host) ?? 0))
      throw SourceError.at(place, 'a node cannot be a multicast group', 'give the address of its machine');
    if (/[?&]mtu=/.test(url.text))
      throw SourceError.at(
        place,
        'mtu has no effect here',
        'give it to the port, as in fabric://desk1?mtu=1200',
      );
    const other = this.addresses.get(`${host}:${url.port}`);
    if (other) {
      const hint = `${other.text} is declared at ${describePlace(other.place)}; give each a UDP port of its own`;
      throw SourceError.at(place, `${owner.text} has the same address as ${other.text}`, hint);
    }
    this.addresses.set(`${host}:${url.port}`, owner);
    return url;
  }

  private takeLink(line: Line): Word[] {
    const ends: [Word, Word] = [line.name('a node'), line.name('a second node')];
    const [a, b] = ends.map(({ text }) => text).sort();
    if (a === b) throw SourceError.at(ends[1].place, `a link cannot join ${a} to itself`, line.form);
    let cost = 1;
    if (line.take('avoid')) cost = AVOIDED_COST;
    else if (line.take('cost')) {
      line.take('=');
      cost = wholeNumber(line.word('a cost'), /^(\d+)$/, MAX_LINK_COST, line.form);
    }
    // A link goes both ways, but lists often give each way a line.
    const earlier = this.links.get(`${a} ${b}`);
    if (earlier && earlier.cost !== cost)
      throw declaredTwice(`with different costs, the link ${a} ${b}`, ends[0], earlier.ends[0]);
    if (!earlier) checkRoom(this.links.size, MAX_LINKS, 'links', ends[0]);
    this.links.set(`${a} ${b}`, { ends, cost });
    return ends;
  }

  private takeSetting(keyword: Keyword, line: Line): void {
    line.take('=');
    const word = line.word(keyword === 'secret' ? 'a file' : 'a time');
    const earlier = this.settings.get(keyword);
    if (earlier) throw declaredTwice(`the ${keyword}`, word, earlier);
    this.settings.set(keyword, word);
    if (keyword !== 'heartbeat') return;
    const shape = line.take('ms') ? /^(\d+)$/ : /^(\d+)ms$/i;
    this.heartbeatMs = wholeNumber(word, shape, MAX_HEARTBEAT_MS, line.form);
  }

  private known({ text, place }: Word): string {
    if (this.nodes.has(text)) return text;
    const guess = nearest(text, this.nodes.keys());
    if (this.hosts.has(text))
      throw SourceError.at(
        place,
        `${text} is a host, not a node`,
        'a host is joined to its node by "at" alone',
      );
    const hint = guess ? `did you mean ${guess}?` : `declare it as node ${text} = udp://HOST:PORT`;
    throw SourceError.at(place, `there is no node ${text}`, hint);
  }

  private checkConnected(topology: Topology): void {
    const busiest = topology.linksFrom.reduce(
      (best, links, node, all) => (links.length > all[best].length ? node : best),
      0,
    );
    const cutOff = new ShortestPaths(topology, busiest).distances.indexOf(Infinity);
    if (cutOff < 0) return;
    const [from, to] = [busiest, cutOff].map((node) => topology.nodes[node].name);
    const message = `no links lead from ${from} to ${to}`;
    throw SourceError.at(
      this.nodes.get(to)!.word.place,
      message,
      `add a link, such as one between ${from} and ${to}`,
    );
  }
}

/** With `mayBeList`, a file whose first line is no statement is read as a plain list of links. */
export function parseFabric(source: Source, mayBeList = false): ParsedFabric {
  const parser = new FabricParser();
  let isList: boolean | undefined;
  for (const line of readLines(source)) {
    const [first] = line.words;
    isList ??= mayBeList && line.words.length <= 3 && !Object.hasOwn(FORMS, first.text.toLowerCase());
    if (isList) parser.takePair(line);
    else parser.takeStatement(line);
  }
  return parser.finish(source);
}
